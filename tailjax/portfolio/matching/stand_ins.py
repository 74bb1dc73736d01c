"""Lines that the market doesn't price: their stand-ins, and the values that they state."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import NamedTuple

import numpy as np
import pandas as pd

from tailjax._diagnostics import note, warn
from tailjax._types import File
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.files.frames.labels import folded, show_some
from tailjax.files.records import records
from tailjax.market.currencies import currency_of
from tailjax.portfolio.instruments import InstrumentType, type_of
from tailjax.portfolio.lines import Lines
from tailjax.portfolio.matching.distinct import Currencies
from tailjax.portfolio.pricing import Pricing

CASH = "cash"


def as_mapping(stand_ins: Mapping[str, str] | File | None) -> dict[str, str]:
    """Stand-ins as the user gave them. A file has the columns asset and stand_in."""
    if isinstance(stand_ins, str | PathLike):
        table = records(stand_ins, "the stand-ins", ["asset", "stand_in"], [])
        if len(twice := table["asset"][table["asset"].duplicated()]):
            raise InputError(f"{show_some(twice)} has several stand-ins. Keep one.")
        return dict(zip(table["asset"], table["stand_in"], strict=True))
    if not isinstance(stand_ins or {}, Mapping) or not all(
        isinstance(x, str) for x in (stand_ins or {}).values()
    ):
        raise InputError('stand_ins must be a file, or a dict such as {"BRKB": "BRK-B"}.')
    return dict(stand_ins or {})


def assigned(lines: Lines, stand_ins: Mapping[str, str], priced: Mapping[str, pd.Index]) -> Lines:
    """The lines with a term `stand_in`, which is that of their asset or else of their type.

    A type's is only for the lines that can't be priced. `priced` has the assets that can, by type.
    A bond's may be a curve plus a column of spreads, such as "UST + IG_OAS".
    """
    known = {folded(name): column for name, column in stand_ins.items()}
    assets = [folded(name) for name in lines.assets]
    types = lines.term("type", "stock").cat
    kinds = [folded(name) for name in types.categories]
    by_asset = np.array([known.get(name) for name in assets], object)[lines.asset]
    by_type = np.array([known.get(name) for name in kinds], object)[types.codes]
    for name in types.categories.intersection(list(priced)):
        by_type[
            (lines.term("type", "stock") == name) & lines.assets.isin(priced[name])[lines.asset]
        ] = None
    held = {*assets, *kinds}
    if unused := [name for name in stand_ins if folded(name) not in held]:
        note("stand_in_unused", f"no line needs the stand-in of {show_some(unused)}.", unused)
    chosen = np.where(pd.isna(by_asset), by_type, by_asset)
    if pd.isna(chosen).all():
        return lines
    parts = pd.Series(chosen, dtype=object).str.partition(" + ").replace("", None).astype(object)
    terms = lines.terms.assign(stand_in=parts[0])
    if parts[2].notna().any():
        terms["spread"] = parts[2].fillna(lines.term("spread", np.nan).astype(object))
    return replace(lines, terms=terms)


def as_priced(lines: Lines, types: Mapping[str, InstrumentType], prices: pd.Index) -> Lines:
    """The lines with the types that their stand-ins give them.

    An option or a future keeps its type and gets another asset, and so does a bond whose stand-in
    is a yield or a curve. Any other line with a stand-in becomes a stock, or cash.
    """
    if "stand_in" not in lines.terms:
        return lines
    column, kinds = lines.terms["stand_in"], lines.term("type", "stock")
    by_price = [x for x, kind in types.items() if kind.pricer and "prices" in kind.tables]
    of_prices = column.isin(prices).to_numpy()
    keeps = kinds.isin(by_price).to_numpy() | ((kinds == "bond").to_numpy() & ~of_prices)
    priced = np.where(column.isna() | keeps, np.asarray(kinds, object), "stock")
    priced[((column == CASH).to_numpy() & ~of_prices)] = CASH
    return replace(lines, terms=lines.terms.assign(type=pd.Categorical(priced)))


def are_derivatives(lines: Lines, types: Mapping[str, InstrumentType]) -> Mask:
    """The lines whose value says little of their risk."""
    kinds = lines.term("type", "stock").cat
    known = [x if x in types else type_of(x) or "stock" for x in kinds.categories]
    return np.array([types[name].derivative for name in known])[kinds.codes]


class StatedValues(NamedTuple):
    """What each line says that it is worth in the base currency, or NaN. A weight says so too.

    Attributes:
        in_doubt: the lines for which nothing shows whether that was in their own currency.
        tells_size: false where there is none, and for a derivative's that is not its notional.
    """

    amount: Floats
    in_doubt: Mask
    tells_size: Mask


def stated_values(
    lines: Lines,
    instrument: Rows,
    priced: Mask,
    derivative: Mask,
    money: Currencies,
    pricing: Pricing,
) -> StatedValues:
    """The values that the lines state, or that their quantities and stated prices come to.

    For a `derivative` a notional value comes first. The lines that are `priced` show which currency
    a column is in, where its heading doesn't.
    """
    worth, rate = pricing.worth(instrument, None)
    in_doubt = np.zeros(len(lines), bool)
    if lines.measure != "quantity":
        return StatedValues(lines.amount * (rate if lines.local else 1), in_doubt, ~in_doubt)
    units = lines.amount * lines.term("multiplier", 1.0).to_numpy() * money.scale
    values = (
        np.full(len(lines), np.nan) if lines.price is None else units * lines.price.amount * rate
    )
    is_notional = np.asarray(lines.term("type", "stock") == "future") & ~np.isnan(values)
    foreign = (pricing.fx[instrument] >= 0) | (money.scale != 1)
    for column in sorted(lines.values, key=lambda x: x.notional):
        amount = np.abs(column.amount) * np.sign(lines.amount)
        # What turns an amount into the base currency, if it is in that, the line's own, or pence.
        factors = [np.ones(len(lines)), rate, rate * money.scale]
        choices = {None: [0, 1, 2], "base": [0], "local": [1, 2]}.get(column.currency)
        if choices is None:
            code, scale = currency_of(column.currency)
            amount, choices = amount * scale, [0 if code == money.base else 1]
        witnesses = priced & foreign & (amount * units * worth > 0)
        if witnesses.any():
            ratios = amount[witnesses] / (units * worth)[witnesses]
            errors = [np.median(np.abs(np.log(ratios * factors[i][witnesses]))) for i in choices]
            choices = [i for i, error in zip(choices, errors, strict=True) if error == min(errors)]
        comes_first = derivative if column.notional else ~is_notional
        taken = ~np.isnan(amount) & (comes_first | np.isnan(values))
        is_notional |= taken & column.notional
        values = np.where(taken, amount * factors[choices[0]], values)
        in_doubt = np.where(taken, factors[choices[0]] != factors[choices[-1]], in_doubt)
    if lines.by_value is not None:
        values = np.where(lines.by_value, lines.amount, values)
        is_notional |= lines.by_value
    # The value of a trade is its cost, which says nothing of today's.
    values = np.where(lines.traded, np.nan, values)
    return StatedValues(values, in_doubt, ~np.isnan(values) & (is_notional | ~derivative))


def sized(
    lines: Lines, priced_as: Lines, chosen: Mask, stated: StatedValues, worth: Floats, size: Floats
) -> tuple[Floats, Mask]:
    """Each line's `size`, so that the `chosen` ones hold their values; and those left in doubt.

    One that states no value keeps its quantity. That will do for a stock under another name, but a
    face amount is no number of a fund's shares.
    """
    chosen = chosen & (lines.amount != 0)
    by_value = chosen & stated.tells_size
    size = np.where(by_value, stated.amount / np.where(by_value, lines.amount * worth, 1), size)
    old, new = (np.asarray(x.term("type", "stock"), object) for x in (lines, priced_as))
    other_unit = ((old != new) & (new != CASH)) | np.asarray(lines.term("multiplier", 1.0).isna())
    doubtful = chosen & np.where(by_value, stated.in_doubt, other_unit)
    if len(names := pd.unique(lines.asset_names[doubtful])):
        warn(
            "stand_in_unsized",
            f"nothing shows how much of its stand-in {show_some(names)} comes to. Give its value, "
            "with (base) or (local) in the heading, and for a derivative its notional value.",
            names,
        )
    return size, doubtful

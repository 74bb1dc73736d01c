"""An asset's currency, type and multiplier belong to the asset, and not to a line that holds it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax._diagnostics import note, warn
from tailjax.files.frames.floats import Mask, Rows
from tailjax.files.frames.labels import show_some
from tailjax.portfolio.instruments import InstrumentType
from tailjax.portfolio.lines import Lines
from tailjax.portfolio.matching.distinct import OF_TODAY, Currencies
from tailjax.portfolio.pricing import Pricing

_Cells = NDArray[np.object_]
_IDENTITY = ("strike", "expiry", "coupon", "maturity")  # which tell contracts on one asset apart
_LEVELS = ("yield", "price")
_FARTHEST = 8  # a strike from the price, as a ratio. Calls on the VIX are listed up to about that.


def completed(
    lines: Lines,
    types: Mapping[str, InstrumentType],
    held: Lines | None = None,
    terms: tuple[str, ...] = ("type", "currency", "multiplier"),
) -> Lines:
    """The lines, with each of these `terms` that one leaves blank taken from its asset's others.

    The lines of a trade take them from those that are `held`.
    """
    for name in terms:
        source = lines if held is None else held
        if name not in source.terms:
            continue
        tells = ~_blank(source, name) if held is None or name == "currency" else source.amount != 0
        if name == "type":  # an option says nothing of what its asset is
            tells &= _of_types(source, {x for x, kind in types.items() if _is_the_asset(kind)})
        blank = _blank(lines, name)
        if not (blank.any() and tells.any()):
            continue
        known = pd.Series(_cells(source, name)[tells], _keys(source, name, tells))
        known = known[~pd.DataFrame({"key": known.index, "cell": known.array}).duplicated().array]
        clashing = known.index.duplicated(keep=False)
        keys = _keys(lines, name, blank)
        cells = _cells(lines, name)
        inherited = known[~clashing].reindex(keys).to_numpy()
        inherited = np.where(pd.isna(inherited), cells[blank], inherited)
        if name == "multiplier":  # which is then asked for
            inherited[keys.isin(known.index[clashing])] = np.nan
        changed = lines.asset_names[blank][(inherited != cells[blank]) & pd.notna(inherited)]
        if changed.size and held is None:
            said = f"where the {name} of {show_some(pd.unique(changed))} is blank, it is taken "
            note("term_inherited", said + "from the same asset's other lines.", changed)
        cells[blank] = inherited
        column = cells.astype(float) if name == "multiplier" else pd.Categorical(cells)
        lines = replace(lines, terms=lines.terms.assign(**{name: column}))
    return lines


def with_held_terms(trade: Lines, held: Lines) -> Lines:
    """A trade of bonds or options that are held, with their terms where it leaves some blank.

    It is in doubt if it could be of several holdings whose terms differ. A bond that is not held,
    or that has a level of its own, is marked as `OF_TODAY`.
    """
    trade = (
        replace(trade, terms=trade.terms.assign(**{OF_TODAY: True}))
        if "maturity" in trade.terms
        else trade
    )
    identity = [name for name in _IDENTITY if name in trade.terms and name in held.terms]
    others = held.terms.columns.difference([*_IDENTITY, "type", "currency", "multiplier"])
    if not identity:
        return trade

    def contracts(lines: Lines) -> pd.DataFrame:
        table = lines.terms[identity].astype(str).fillna("")
        return table.assign(asset=lines.asset_names, type=_cells(lines, "type"))

    keys = [*identity, "asset", "type"]
    known = contracts(held).join(held.terms[others])[held.are_current()].drop_duplicates()
    known["is_one_of_several"] = known.duplicated(keys, keep=False)
    matched = contracts(trade).merge(known.drop_duplicates(keys), "left", keys)
    given = trade.terms.reindex(columns=others)
    has_level = given.filter(_LEVELS).notna().any(axis=1)
    inherited = matched[others].where(given.isna())
    inherited.loc[has_level, others.intersection(list(_LEVELS))] = np.nan
    filled = inherited.notna()
    terms = {
        x: given[x].astype(object).mask(filled[x], inherited[x]).infer_objects() for x in others
    }
    if OF_TODAY in trade.terms:
        terms[OF_TODAY] = has_level | matched["is_one_of_several"].isna()
    doubts = trade.doubts
    if (unclear := matched["is_one_of_several"].eq(True) & filled.any(axis=1)).any():
        names = show_some(pd.unique(trade.asset_names[unclear]))
        doubts += (f"a trade in {names} fits several holdings. Give it all its terms.",)
    return replace(trade, terms=trade.terms.assign(**terms), doubts=doubts)


def tell_of_blank_currencies(trade: Lines, held: Lines, money: Currencies) -> None:
    """Warn of a new asset with no currency, where some of those that are held are foreign."""
    if money.base is None or money.of_line.isin([money.base, ""]).all():
        return
    blank = _blank(trade, "currency") & ~_of_types(trade, {"cash"})
    if len(
        names := pd.unique(trade.asset_names[blank & ~trade.assets.isin(held.assets)[trade.asset]])
    ):
        warn(
            "term_assumed",
            f"{show_some(names)} is not held, and its trade gives no currency, so its price is "
            f"taken to be in {money.base}. Give the trade as a table with a column currency.",
            names,
        )


def in_two_currencies(
    lines: Lines, chosen: Mask, types: Mapping[str, InstrumentType], money: Currencies
) -> Mask:
    """Of the `chosen` lines, those whose column of prices is in another currency on others."""
    clashing = np.zeros(len(lines), bool)
    if "currency" not in lines.terms:
        return clashing
    by_price = {name for name, kind in types.items() if kind.pricer and kind.tables == ("prices",)}
    stated = chosen & _of_types(lines, by_price) & (lines.amount != 0)
    stated &= np.asarray(money.of_line != "") & (~_blank(lines, "currency") | lines.has_stand_in)
    # To a value or a weight, pence and pounds are the same.
    unit = money.of_line.codes + (money.scale if lines.measure == "quantity" else 0) / 2
    column = pd.factorize(lines.assets)[0][lines.asset]
    if "stand_in" in lines.terms:
        names = np.where(lines.has_stand_in, lines.terms["stand_in"], lines.asset_names)
        column = pd.factorize(names)[0]
    clashing[stated] = pd.Series(unit[stated]).groupby(column[stated]).transform("nunique") > 1
    if clashing.any():
        names = pd.unique(lines.asset_names[clashing])
        warn(
            "currency_conflict",
            f"the lines of {show_some(names)} give different currencies, but a price has only "
            "one. Correct them, or give each listing its own column of prices.",
            names,
        )
    return clashing


def far_from_strikes(lines: Lines, instrument: Rows, sound: Mask, pricing: Pricing) -> Mask:
    """Of the `sound` lines, the options whose strike seems not to be in the unit of the price."""
    far = np.zeros(len(pricing), bool)
    for group, first in zip(pricing.groups, pricing.edges, strict=False):
        if "strike" in group.terms and pricing.moves.kind == "prices":
            quote = group.quote(partial(pricing.levels, at=None))
            level, strike = quote.level[:, 0], quote.terms["strike"][:, 0]
            apart = np.maximum(level, strike) > _FARTHEST * np.minimum(level, strike)
            far[first : first + group.size] = apart & (strike > 0)
    chosen: Mask = (far & ~pricing.ended)[instrument] & sound & (lines.amount != 0)
    if chosen.any():
        names = pd.unique(lines.asset_names[chosen])
        warn(
            "unit_doubtful",
            f"a strike on {show_some(names)} and its price are over {_FARTHEST} times apart, as "
            "they are after a split, or if one is in pence. Give the strike in the price's unit.",
            names,
        )
    return chosen


def _is_the_asset(kind: InstrumentType) -> bool:
    return kind.is_linear or not kind.derivative


def _of_types(lines: Lines, names: set[str]) -> Mask:
    return np.asarray(lines.term("type", "stock").isin(names))


def _cells(lines: Lines, name: str) -> _Cells:
    default = {"type": "stock", "currency": "", "multiplier": 1.0}[name]
    return np.array(lines.term(name, default), object)


def _blank(lines: Lines, name: str) -> Mask:
    """The lines whose table did not say this."""
    if name == "currency":
        return np.array(lines.term(name, "") == "")
    return ~lines.said.get(name, np.zeros(len(lines), bool))


def _keys(lines: Lines, name: str, chosen: Mask) -> pd.Index:
    """What the `chosen` lines must share, to share this term.

    A future and an option on one asset have one currency, but each its own multiplier.
    """
    assets = pd.Index(lines.asset_names[chosen], tupleize_cols=False).astype(str)
    if name != "multiplier":
        return assets
    kinds = _cells(lines, "type")[chosen]
    kinds[kinds == "put"] = "call"
    keys: pd.Index = pd.Index(kinds + " " + assets.to_numpy(object))
    return keys

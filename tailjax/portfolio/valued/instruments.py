"""The distinct instruments of some holdings, and the risk factors that each is priced from."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from inspect import Parameter, signature
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from jax import Array

from tailjax._spelling import option
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats, Rows
from tailjax.files.frames.labels import show, show_some
from tailjax.market import currencies
from tailjax.market.checking import Factor
from tailjax.portfolio.lines import Lines, combined, firsts
from tailjax.valuation import pricers
from tailjax.valuation.pricers import Pricer
from tailjax.valuation.revaluation import Group, Term

PRICERS: dict[str, Pricer] = {
    "stock": pricers.stock,
    "future": pricers.stock,
    "cash": pricers.stock,
    "bond": pricers.bond,
    "call": pricers.call,
    "put": pricers.put,
}
ENDS = ("expiry", "maturity")
_TABLES = ("prices", "yields", "volatilities")
_WHERE = {"bond": ("yields",), "volatility": ("volatilities",), "rate": ("yields",)}
_LARGEST = {"coupon": 0.3, "rate": 0.6, "volatility": 4}  # as a fraction
_POSITIVE = ("strike", "volatility", "frequency")
_SUGGESTED = 5


def parameters(pricer: Pricer) -> list[Parameter]:
    """The terms that a pricer reads."""
    found = list(signature(pricer).parameters.values())[1:]
    return [x for x in found if x.kind not in (x.VAR_KEYWORD, x.VAR_POSITIONAL)]


def term(scale: Floats, place: Rows) -> Term:
    """A term stays in NumPy, and so in float64, until it is priced."""
    return Term(cast(Array, scale), cast(Array, place))


@dataclass
class Factors:
    """The risk factors: all the prices, and then the others as they are asked for."""

    columns: Mapping[str, pd.Index]  # of each of the market's tables
    others: dict[Factor, int] = field(default_factory=dict)
    suggested: int = 0

    def other(self, table: str, name: Hashable) -> int:
        return self.others.setdefault((table, name), len(self.columns["prices"]) + len(self.others))

    def places(self, names: pd.Index, tables: tuple[str, ...]) -> Rows:
        """Of each name in the first of `tables` that has it, or −1."""
        places = np.full(len(names), -1)
        for table in (x for x in tables if x in self.columns):
            found = np.where(places < 0, self.columns[table].get_indexer(names), -1)
            new = found >= 0
            places[new] = (
                found[new] if table == "prices" else [self.other(table, x) for x in names[new]]
            )
        return places

    def lacking(self, name: Hashable, tables: tuple[str, ...]) -> str:
        if tables[0] not in self.columns:
            return f"{show(name)} is to be a column of {tables[0]}. Give {option(tables[0])}."
        self.suggested += 1
        said = f"the market's {tables[0]} have no {show(name)}"
        if self.suggested > _SUGGESTED:
            return f"{said}."
        known = {str(x).casefold(): x for table in tables for x in self.columns.get(table, ())}
        text = str(name).casefold()
        near = get_close_matches(text, known, 1) or [x for x in text.split()[:1] if x in known]
        if near:
            return f"{said}. Is it {show(known[near[0]])}?"
        return f"{said}. Its names are {show_some(known.values(), 10)}."


class Distinct(NamedTuple):
    """Instruments, in the order of their groups.

    Attributes:
        of_line: each line's instrument.
        dates: for each group, those of its terms that are dates. `timed` turns them into years.
        faults: why some can't be priced.
    """

    of_line: Rows
    assets: pd.Index
    groups: tuple[Group, ...]
    dates: tuple[dict[str, pd.DatetimeIndex], ...]
    faults: dict[int, str]


def of_prices(lines: Lines, factors: Factors) -> Distinct:
    """For stocks in one currency: each column of the prices, and then any unknown assets."""
    prices = factors.columns["prices"]
    places = factors.places(lines.assets, ("prices",))
    unknown, size = lines.assets[places < 0], len(prices)
    faults = {size + i: factors.lacking(name, ("prices",)) for i, name in enumerate(unknown)}
    places[places < 0] = list(faults)
    levels, ones = (
        np.append(np.arange(size), np.full(len(unknown), -1)),
        np.ones(size + len(unknown)),
    )
    group = Group(pricers.stock, False, term(ones, levels), {}, term(ones, np.full(ones.size, -1)))
    assets = prices.to_flat_index().append(unknown.to_flat_index()) if faults else prices
    return Distinct(places[lines.asset], assets, (group,), ({},), faults)


def distinct(lines: Lines, fx: Rows, factors: Factors, own: Mapping[str, Pricer]) -> Distinct:
    """`fx` is the risk factor of each line's currency, and `own` has the user's pricers."""
    types, known = lines.term("type", "stock").cat, {**PRICERS, **own}
    of_line, groups, dates = np.empty(len(lines), np.intp), [], []
    faults: dict[int, str] = {}
    assets: list[pd.Index] = []
    for code in np.flatnonzero(np.bincount(types.codes)).tolist():
        name, rows = str(types.categories[code]), np.flatnonzero(types.codes == code)
        reads = parameters(pricer := known.get(name, pricers.stock))
        columns = [x for x in dict.fromkeys([*(x.name for x in reads), *ENDS]) if x in lines.terms]
        given = lines.terms[columns].iloc[rows] if columns else pd.DataFrame(index=pd.Index(rows))
        codes = combined(lines.asset[rows], fx[rows], *(given[x].factorize()[0] for x in given))
        first, before = firsts(codes), sum(map(len, assets))
        of_line[rows] = before + codes
        assets.append(names := lines.assets.to_flat_index()[lines.asset[rows[first]]])
        tables = _TABLES if name in own else _WHERE.get(name, ("prices",))
        levels, wrong = np.full(first.size, -1), {}
        if name not in known:
            cure = f"Its type must be one of {', '.join(known)}, or have a function in pricers=."
            wrong = {i: f"{show(x)} is a {name!r}. {cure}" for i, x in enumerate(names)}
        elif name != "cash":
            levels = factors.places(names, tables)
            wrong = {
                i: factors.lacking(names[i], tables) for i in np.flatnonzero(levels < 0).tolist()
            }
        given, terms = given.iloc[first], {}
        dates.append(
            {str(x): pd.DatetimeIndex(given[x]) for x in given if given[x].dtype.kind == "M"}
        )
        for read in reads:
            cells = given.get(read.name, pd.Series(np.full(first.size, np.nan)))
            terms[read.name], more = _term(read, cells, factors, name in own)
            wrong = {i: f"the {name} on {show(names[i])} {why}" for i, why in more.items()} | wrong
        faults |= {before + i: why for i, why in wrong.items()}
        ones = np.ones(first.size)
        groups.append(
            Group(pricer, name == "future", term(ones, levels), terms, term(ones, fx[rows[first]]))
        )
    return Distinct(of_line, assets[0].append(assets[1:]), tuple(groups), tuple(dates), faults)


def _term(
    read: Parameter, cells: pd.Series, factors: Factors, own: bool
) -> tuple[Term, dict[int, str]]:
    """A cell is a number, a date, or the name of one of the market's columns."""
    name, place, wrong = read.name, np.full(len(cells), -1), {}
    if cells.dtype.kind == "M":
        scale = np.where(cells.isna(), np.nan, 1.0)
    else:
        named = np.array([isinstance(x, str) for x in cells]) & (cells.dtype.kind == "O")
        scale = np.where(named, 1.0, cells).astype(np.float64)
        tables, names = _WHERE.get(name, _TABLES), pd.Index(cells[named])
        place[named] = factors.places(names, tables)
        for i in np.flatnonzero(named & (place < 0)).tolist():
            wrong[i] = f"has an unknown {name}: {factors.lacking(cells.iloc[i], tables)}"
        if not own and (large := scale[~named & (scale > _LARGEST.get(name, np.inf))]).size:
            raise InputError(
                f"a {name} of {large[0]:g} seems to be in percent. Write {large[0] / 100:g}, or "
                "add % to the heading."
            )
    if read.default is not read.empty:
        scale[np.isnan(scale)] = read.default
    lacks = np.isnan(scale) | ((scale <= 0) & (name in _POSITIVE and not own))
    wrong |= dict.fromkeys(np.flatnonzero(lacks).tolist(), f"has no {name}. Give it one.")
    return term(np.where(lacks, 1, scale), place), wrong


def timed(found: Distinct, today: pd.Timestamp | None) -> tuple[Group, ...]:
    """With dates as years from today: 30E/360 to a maturity, and else actual days over 365."""

    def years(name: str, dates: pd.DatetimeIndex) -> Term:
        if today is None:
            raise InputError(
                f"the holdings' {name} is a date, but the market has none. Give years."
            )
        if name == "maturity":
            days = np.minimum(dates.day, 30) - min(today.day, 30)
            left = dates.year - today.year + (dates.month - today.month) / 12 + days / 360
        else:
            left = (
                dates.tz_localize(None).normalize() - today.tz_localize(None).normalize()
            ).days / 365
        return term(np.nan_to_num(np.asarray(left, np.float64), nan=1), np.full(len(dates), -1))

    return tuple(
        replace(
            x, terms=x.terms | {name: years(name, dates[name]) for name in dates if name in x.terms}
        )
        for x, dates in zip(found.groups, found.dates, strict=True)
    )


class Currencies(NamedTuple):
    of_line: pd.Categorical  # the code, and "" where none is known
    scale: Floats  # of each line: 0.01 for pence
    base: str | None
    of_portfolio: pd.Categorical


def currencies_of(lines: Lines, base: str | None, rates: pd.DataFrame | None) -> Currencies:
    """Without a base currency, each portfolio must have only one, and is valued in that."""
    given = lines.term("currency", "").cat
    base = base or (lines.base and currencies.currency_of(lines.base)[0])
    units = [currencies.currency_of(x) if x else (base or "", 1.0) for x in given.categories]
    codes, names = pd.factorize(pd.Index(["", base or "", *(name for name, _ in units)]))
    scales, codes = np.array([x for _, x in units]), codes.astype(np.min_scalar_type(-len(codes)))
    own = codes[2:][given.codes]
    scale = np.broadcast_to(1.0, len(lines)) if (scales == 1).all() else scales[given.codes]
    whole = np.full(len(lines.names), codes[1])
    if base is None and own.any():
        np.maximum.at(whole, lines.owner, own)
        if (mixed := (own > 0) & (own != whole[lines.owner])).any():
            held = names[pd.unique(own[(lines.owner == lines.owner[mixed][0]) & (own > 0)])]
            pairs = ", ".join(f"{held[0]}{x}" for x in held[1:])
            raise InputError(
                f"the holdings are in {', '.join(held)}. Say which to value them in, such as "
                f"{option('currency', held[0])}"
                + (f", and give the rates {pairs} as {option('fx')}." if rates is None else ".")
            )
        own = whole[lines.owner]
    return Currencies(
        pd.Categorical.from_codes(own, names), scale, base, pd.Categorical.from_codes(whole, names)
    )

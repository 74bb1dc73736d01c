"""The distinct instruments of some holdings, and the risk factors that each is priced from."""

from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from inspect import Parameter
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax._choices import choice
from tailjax._spelling import option
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.files.frames.labels import folded, show, show_some
from tailjax.market import currencies
from tailjax.market.checking import Factor
from tailjax.portfolio.instruments import UNKNOWN, InstrumentType, TermRule
from tailjax.portfolio.lines import Lines, combined, firsts
from tailjax.portfolio.matching import bonds
from tailjax.portfolio.matching.periods import first_rows
from tailjax.portfolio.pricing import Pricing, term
from tailjax.valuation import pricers
from tailjax.valuation.revaluation import ENDS, Group, Term

_STATED_ON = "stated on"  # the column of the day that a bond's level is from
OF_TODAY = "of today"  # the term of a trade whose level is from no statement
_AFTER_ALL = pd.Timestamp("2200-01-01")
_SUGGESTED = 5  # unknown names, for which a near one is looked for


@dataclass
class Factors:
    """The risk factors: all the prices, and then the others as they are asked for."""

    columns: Mapping[str, pd.Index]  # of each of the market's tables. "spreads" are its yields.
    curves: Mapping[Hashable, Mapping[float, Hashable]] = field(default_factory=dict)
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

    def names(self, tables: tuple[str, ...]) -> pd.Index:
        """All that these tables have. The yields have the curves too."""
        names = [name for table in tables for name in self.columns.get(table, ())]
        names += self.curves if "yields" in tables else ()
        index: pd.Index = pd.Index(names, tupleize_cols=False)
        return index

    def curve(self, name: Hashable) -> bonds.Curve:
        years = sorted(self.curves[name])
        places = [self.other("yields", self.curves[name][x]) for x in years]
        return bonds.Curve(np.array(years, float), np.array(places))

    def lacking(self, name: Hashable, tables: tuple[str, ...]) -> str:
        tables = tuple("yields" if x == "spreads" else x for x in tables)
        if tables[0] not in self.columns:
            return f"{show(name)} is to be a column of {tables[0]}. Give {option(tables[0])}."
        self.suggested += 1
        said = f"the market's {tables[0]} have no {show(name)}"
        if self.suggested > _SUGGESTED:
            return f"{said}."
        known = {str(x).casefold(): x for table in tables for x in self.columns.get(table, ())}
        text = str(name).casefold()
        near = get_close_matches(text, known, 1, 0.8) or [x for x in text.split()[:1] if x in known]
        if near:
            return f"{said}. Is it {show(known[near[0]])}?"
        return f"{said}. Its names are {show_some(known.values(), 10)}."


class Distinct(NamedTuple):
    """Instruments, in the order of their groups.

    Attributes:
        of_line: each line's instrument.
        given: for each group, its assets and terms as the lines have them. `on` turns the dates
            among those into years.
        faults: why some can't be priced.
        are_prices: the instruments are the columns of the prices, and then any unknown assets.
    """

    of_line: Rows
    assets: pd.Index
    groups: tuple[Group, ...]
    given: tuple[pd.DataFrame, ...]
    faults: dict[int, str]
    are_prices: bool = False

    def prices_needed(self, lines: Mask, columns: int) -> Mask:
        """Which of so many columns of prices these lines are priced from."""
        used = np.bincount(self.of_line, lines, len(self.assets)) > 0
        edges = np.cumsum([group.size for group in self.groups])[:-1]
        places = [
            np.asarray(read.place)[in_group]
            for group, in_group in zip(self.groups, np.split(used, edges), strict=True)
            for read in (group.level, *group.terms.values())
        ]
        return np.isin(np.arange(columns), np.concatenate(places))

    def on(self, today: pd.Timestamp | None) -> tuple[Group, ...]:
        """The groups, with their dates as years from `today`."""
        days = None if today is None else pd.DatetimeIndex([today])
        return tuple(_timed(*pair, days) for pair in zip(self.groups, self.given, strict=True))

    def calibrated(self, pricing: Pricing, factors: Factors, traded: bool) -> "Distinct":
        """The instruments with each bond on its curve, at the level that it states.

        One that was `traded` has the spread of then, and its place on the curve of today.
        """
        groups, dates = list(self.groups), pricing.moves.dates
        for number, given in enumerate(self.given):
            if groups[number].pricer is not pricers.bond_on_curve:
                continue
            at = np.full(len(given), pricing.moves.losses.shape[1] - 1)
            if dates is not None and _STATED_ON in given:
                at = np.maximum(first_rows(pd.DatetimeIndex(given[_STATED_ON]), dates) - 1, 0)
            assets = given["asset"]
            curves = {
                name: factors.curve(name) for name in assets.unique() if name in factors.curves
            }
            then = _timed(groups[number], given, None if dates is None else dates[at])
            then = bonds.on_curves(then, assets, curves)
            spread = bonds.spreads(then, given, np.asarray(assets.isin(list(curves))), pricing, at)
            placed = bonds.on_curves(pricing.groups[number], assets, curves) if traded else then
            groups[number] = replace(placed, terms=placed.terms | {"spread": spread})
        return self._replace(groups=tuple(groups))

    def with_riskless(self, lines: Mask) -> "Distinct":
        """With these lines moved to a last group, whose instruments are each 1 of money."""
        old, which = np.unique(self.of_line[lines], return_inverse=True)
        of_line = self.of_line.copy()
        of_line[lines] = len(self.assets) + which
        return Distinct(
            of_line,
            self.assets.to_flat_index().append(self.assets.to_flat_index()[old]),
            (*self.groups, stocks(np.full(old.size, -1))),
            (*self.given, pd.DataFrame()),
            self.faults,
        )


def stocks(places: Rows, fx: Rows | None = None) -> Group:
    """The group of what is priced directly by the risk factors at these places."""
    ones = np.ones(len(places))
    fx = np.full(len(places), -1) if fx is None else fx
    return Group(pricers.stock, False, term(ones, places), {}, term(ones, fx))


def instruments(
    lines: Lines, fx: Rows, factors: Factors, types: Mapping[str, InstrumentType]
) -> Distinct:
    """The distinct instruments of some lines. `fx` is the risk factor of each line's currency."""
    if not factors.others and lines.terms.columns.difference(["currency", "multiplier"]).empty:
        return _of_prices(lines, factors)
    of_line = np.empty(len(lines), np.intp)
    assets: list[pd.Index] = []
    faults: dict[int, str] = {}
    groups, givens = [], []
    for name, kind, rows in _by_pricer(lines, types):
        given = _given(lines, kind, rows, factors)
        keys = [
            lines.asset[rows],
            fx[rows],
            *(column.factorize()[0] for _, column in given.items()),
        ]
        if "yields" in kind.tables and not lines.traded:  # so that a shock can tell issuers apart
            words = [column for _, column in lines.tags.items() if column.dtype.kind == "O"]
            keys += [column.iloc[rows].factorize()[0] for column in words]
        which = combined(*keys)
        first, before = firsts(which), sum(map(len, assets))
        of_line[rows] = before + which
        assets.append(lines.assets.to_flat_index()[lines.asset[rows[first]]])
        given = given.iloc[first].reset_index(drop=True)
        given["asset"] = pd.Series(assets[-1], dtype=object)
        if "stand_in" in given:
            given["asset"] = given["stand_in"].fillna(given["asset"])
        if kind.pricer is None:
            priced = ", ".join(x for x in types if types[x].pricer)
            cure = (
                f"Its type must be one of {priced}, or have a stand-in or a function in pricers=."
            )
            group = stocks(np.full(first.size, -1), fx[rows[first]])
            wrong = {i: f"{show(x)} is a {name!r}. {cure}" for i, x in enumerate(assets[-1])}
        else:
            group, wrong = _group(name, kind, given, fx[rows[first]], factors)
        times = group.terms.keys() & {*ENDS, *dates_in(given)}
        groups.append(replace(group, times=tuple(sorted(times))))
        givens.append(given)
        faults |= {before + i: why for i, why in wrong.items()}
    return Distinct(of_line, assets[0].append(assets[1:]), tuple(groups), tuple(givens), faults)


def dates_in(given: pd.DataFrame) -> dict[str, pd.DatetimeIndex]:
    """The columns of terms that hold dates."""
    return {str(x): pd.DatetimeIndex(given[x]) for x in given if given[x].dtype.kind == "M"}


def _by_pricer(
    lines: Lines, types: Mapping[str, InstrumentType]
) -> Iterator[tuple[str, InstrumentType, Rows]]:
    """Each type's name and record, and its lines. Those of each exercise come apart."""
    names = lines.term("type", "stock").cat
    for code in np.flatnonzero(np.bincount(names.codes)).tolist():
        name, rows = str(names.categories[code]), np.flatnonzero(names.codes == code)
        kind = types.get(name, UNKNOWN)
        if not (kind.by_exercise and "exercise" in lines.terms):
            yield name, kind, rows
            continue
        styles = _words(lines.terms["exercise"].iloc[rows], kind.by_exercise, "exercise")
        for style in pd.unique(styles):
            yield name, kind._replace(pricer=kind.by_exercise[style]), rows[styles == style]


def _words(cells: pd.Series, known: Collection[str], what: str) -> NDArray[np.object_]:
    """Cells that must each be one of the `known` words, in any case. A blank is the first."""
    codes, words = cells.factorize()
    checked = [choice(folded(word), known, what) for word in words]
    return np.array([*checked, next(iter(known))], object).take(codes)


def _given(lines: Lines, kind: InstrumentType, rows: Rows, factors: Factors) -> pd.DataFrame:
    """The terms that tell instruments of this type apart, for some lines."""
    wanted = dict.fromkeys([*kind.columns, *sorted(ENDS), "stand_in"])
    columns = [name for name in wanted if name in lines.terms]
    given = lines.terms[columns].iloc[rows] if columns else pd.DataFrame(index=pd.Index(rows))
    if kind.pricer is not pricers.bond_on_curve:
        return given
    levels = [name for name in ("yield", "price") if name in given]
    if lines.as_of is None or not (factors.curves or levels):
        return given
    of_today = np.asarray(lines.term(OF_TODAY, False).iloc[rows].eq(True))
    dates = lines.as_of[rows].tz_localize(None).where(~of_today, _AFTER_ALL)
    given = given.assign(**{_STATED_ON: dates})
    if not lines.traded:
        return given
    # All trades of one bond must add up, so all take the level of the last that has one.
    stated = [*levels, _STATED_ON]
    terms = [given[x].factorize()[0] for x in given if x not in stated]
    bond = combined(lines.asset[rows], of_today * rows, *terms)
    order = np.lexsort((given[_STATED_ON], given[levels].notna().any(axis=1), bond))
    last = order[np.diff(bond[order], append=-1) != 0][bond]
    return given.assign(**{name: given[name].array[last] for name in stated})


def _of_prices(lines: Lines, factors: Factors) -> Distinct:
    """The instruments of stocks in one currency, which need no sorting out."""
    prices = factors.columns["prices"]
    places = factors.places(lines.assets, ("prices",))
    unknown, size = lines.assets[places < 0], len(prices)
    faults = {size + i: factors.lacking(name, ("prices",)) for i, name in enumerate(unknown)}
    places[places < 0] = list(faults)
    group = stocks(np.append(np.arange(size), np.full(len(unknown), -1)))
    assets = prices.to_flat_index().append(unknown.to_flat_index()) if faults else prices
    return Distinct(
        places[lines.asset], assets, (group,), (pd.DataFrame(),), faults, are_prices=True
    )


def _group(
    name: str,
    kind: InstrumentType,
    given: pd.DataFrame,
    fx: Rows,
    factors: Factors,
) -> tuple[Group, dict[int, str]]:
    """Instruments of one type with their `given` terms, and why some can't be priced."""
    assert kind.pricer is not None
    assets = pd.Index(given["asset"], tupleize_cols=False)
    ones, nowhere = np.ones(len(assets)), np.full(len(assets), -1)
    places = factors.places(assets, kind.tables)
    for curve in factors.curves.keys() & set(assets) if name == "bond" else ():
        places[assets == curve] = factors.curve(curve).places[0]  # until it is calibrated
    unknown = np.flatnonzero(places < 0).tolist() if kind.tables else []
    faults = {i: factors.lacking(assets[i], kind.tables) for i in unknown}
    terms = {argument: term(value * ones, nowhere) for argument, value in kind.fixed.items()}
    for argument in kind.terms:
        cells = given.get(argument.name, pd.Series(np.full(len(assets), np.nan)))
        rule = kind.rules.get(argument.name, TermRule())
        terms[argument.name], wrong = _term(argument, rule, cells, factors)
        for i, why in wrong.items():
            faults.setdefault(i, f"the {name} on {show(assets[i])} {why}")
    return Group(kind.pricer, kind.margined, term(ones, places), terms, term(ones, fx)), faults


def _term(
    argument: Parameter, rule: TermRule, cells: pd.Series, factors: Factors
) -> tuple[Term, dict[int, str]]:
    """A column of terms, and its faults. A cell is a number, a date or a column of the market."""
    name, place, faults = argument.name, np.full(len(cells), -1), {}
    if rule.words and cells.dtype.kind == "O":
        is_word = np.array([isinstance(x, str) for x in cells])
        numbers = np.array(cells, object)
        numbers[is_word] = [rule.words[x] for x in _words(cells[is_word], rule.words, name)]
        cells = pd.Series(numbers, dtype=float)
    if cells.dtype.kind == "M":
        scale = np.where(cells.isna(), np.nan, 1.0)
    else:
        named = np.zeros(len(cells), bool)
        if cells.dtype.kind == "O":
            named = np.array([isinstance(x, str) for x in cells])
        scale = np.where(named, 1.0, cells).astype(np.float64)
        place[named] = factors.places(pd.Index(cells[named]), rule.tables)
        for i in np.flatnonzero(named & (place < 0)).tolist():
            faults[i] = f"has an unknown {name}: {factors.lacking(cells.iloc[i], rule.tables)}"
        if (large := scale[~named & (scale > rule.largest)]).size:
            in_bp = name == "spread" and large[0] / 100 > rule.largest
            words, sign, divisor = ("basis points", "bp", 1e4) if in_bp else ("percent", "%", 100)
            raise InputError(
                f"a {name} of {large[0]:g} seems to be in {words}. Write {large[0] / divisor:g}, "
                f"or add {sign} to the heading."
            )
    if argument.default is not argument.empty:
        scale[np.isnan(scale)] = argument.default
    lacking = np.isnan(scale) | (rule.positive & (scale <= 0))
    faults |= dict.fromkeys(
        np.flatnonzero(lacking).tolist(),
        f"has no {name}. Give it one{' above 0' if rule.positive else ''}.",
    )
    return term(np.where(lacking, 1, scale), place), faults


def _timed(group: Group, given: pd.DataFrame, days: pd.DatetimeIndex | None) -> Group:
    """The group with its dates as years from `days`, of which there is one, or one for each."""
    terms = dict(group.terms)
    for name, dates in dates_in(given).items():
        if name not in terms:
            continue
        if days is None:
            raise InputError(
                f"the holdings' {name} is a date, but the market has none. Give years."
            )
        since = days.repeat(group.size // len(days)).tz_localize(None).normalize()
        years = np.asarray((dates.tz_localize(None).normalize() - since).days / 365, np.float64)
        if name == "maturity":
            frequency, by_30_360 = np.ones(group.size), np.ones(group.size, bool)
            if group.pricer is pricers.bond_on_curve:
                frequency = np.asarray(terms["frequency"].scale)
                counts = given.get("day_count", pd.Series(np.full(group.size, np.nan)))
                by_30_360 = np.isin(_words(counts, bonds.DAY_COUNTS, "day_count"), bonds.THIRTY)
            years = bonds.years_to_maturity(dates, since, frequency, by_30_360)
        terms[name] = term(np.nan_to_num(years, nan=1), np.full(group.size, -1))
    return replace(group, terms=terms)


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

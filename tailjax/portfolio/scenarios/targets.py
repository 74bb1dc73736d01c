"""What the name of a shock reaches: a column, a table, a curve, a currency, a pair or a tag."""

from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tailjax.errors import InputError
from tailjax.files.frames.floats import Mask, Rows
from tailjax.files.frames.labels import folded, show, show_some
from tailjax.market import currencies

if TYPE_CHECKING:
    from tailjax.portfolio.book import Book

_NONE = np.empty(0, np.intp)


class Reach(NamedTuple):
    """What one shock moves.

    Attributes:
        pair: a currency, and the one that its value is to change in, or None for the base.
        shift: a term that no column moves, and the instruments in which it is to change.
        is_idle: the shock is of a kind that is meant to move some holdings, and moves none.
    """

    factors: Rows = _NONE
    pair: tuple[str, str | None] | None = None
    shift: tuple[str, Rows] | None = None
    is_idle: bool = False


class Targets:
    """The names that a book's market and holdings have.

    Attributes:
        levels: each risk factor's today, or NaN where the data has only changes.
        are_yields: the factors that are columns of the market's yields, as spreads are too.
        bare_is_difference: those for which a number with no unit is a difference.
    """

    def __init__(self, book: "Book") -> None:
        self._source, self._pricing = book.source, book.pricing
        self._market, moves = book.source.market, book.moves
        self._assets = {name: i for i, name in enumerate(moves.names[: moves.assets])}
        self.levels = book.pricing.today + (np.nan if moves.levels is None else 0)
        if moves.kind == "levels":
            self.levels = moves.today
        self.are_yields = np.zeros(len(moves.names), bool)
        self.are_yields[self._of_tables("yields", "spreads")] = True
        self.bare_is_difference = self.are_yields | np.isinf(moves.capital)
        self._pairs = {name: (x.base, x.quote) for name, x in book.source.pairs.items()}

    def of(self, scenario: Hashable, target: Hashable, unit: str) -> Reach:
        """What a shock of this name and unit moves. It is an error if there is no such name."""
        try:
            return self._of(target, unit)
        except InputError as why:
            raise InputError(f"the scenario {show(scenario)} moves {show(target)}, {why}") from None

    def _of(self, target: Hashable, unit: str) -> Reach:
        if target in self._assets:
            return self._of_prices(np.array([self._assets[target]]), unit)
        if target == "prices":
            return self._of_prices(np.arange(len(self._assets)), unit)
        if target == "yields":  # and not spreads, or a bond would get the move twice
            spreads = {name for table, name in self._source.factors.others if table == "spreads"}
            factors = self._of_tables("yields", names=self._columns("yields") - spreads)
            return Reach(factors, is_idle=not factors.size)
        if target == "volatilities":
            factors, numbers = self._of_tables("volatilities"), self._with_fixed_volatility
            shift = ("volatility", numbers) if numbers.size else None
            return Reach(factors, shift=shift, is_idle=not (factors.size or shift))
        curve = self._market.curves.get(target, {target: target})
        columns = set(curve.values()) & (self._columns("yields") | self._columns("volatilities"))
        pair = self._pair(target)
        if columns and pair and not unit:
            raise InputError(
                "which is a currency and a yield. Write % for one, or bp for the other."
            )
        if columns and not (pair and unit == "%"):
            return Reach(self._of_tables("yields", "spreads", "volatilities", names=columns))
        if pair is None:
            return self._of_tag(target, unit)
        if unit == "bp":
            raise InputError("which is a rate of exchange, and moves by a ratio. Write it in %.")
        return Reach(pair=pair)

    def _columns(self, table: str) -> set[Hashable]:
        return set(self._source.factors.columns.get(table, ()))

    def _of_tables(self, *tables: str, names: set[Hashable] | None = None) -> Rows:
        """The risk factors that are columns of these tables, or only those with these `names`."""
        places = [
            place
            for (table, name), place in self._source.factors.others.items()
            if table in tables and (names is None or name in names)
        ]
        return np.array(places, np.intp)

    def _of_prices(self, factors: Rows, unit: str) -> Reach:
        additive = self.bare_is_difference[factors]
        if unit == "bp" and not additive.all():
            raise InputError("which moves by a ratio, so bp is no unit for it. Write it in %.")
        if unit == "%" and np.isnan(self.levels[factors[additive]]).any():
            raise InputError("which has no level for % to be of. Write the difference as a number.")
        return Reach(factors)

    def _pair(self, target: Hashable) -> tuple[str, str | None] | None:
        """A pair of the market's currencies, or one of them alone."""
        known, base = (
            {x for pair in self._pairs.values() for x in pair},
            self._source.currencies.base,
        )
        if target in known:
            if target in (base, *self._source.currencies.of_portfolio):
                raise InputError("which is the base currency. Move the others, or a pair.")
            return str(target), None
        pair = self._pairs.get(target) or currencies.pair_of(target)
        return pair if pair and known >= set(pair) else None

    def _of_tag(self, target: Hashable, unit: str) -> Reach:
        """A ratio moves the holdings' prices, and bp the yields of just those that are bonds."""
        lines, (tag, _, value) = self._source.lines, str(target).partition("=")
        tagged, like = np.zeros(len(lines), bool), "Write a tag like sector=banks."
        for name, column in (*lines.terms.items(), *lines.tags.items()):
            if folded(name) == folded(tag):
                codes, values = column.factorize()
                like = f"The holdings' {name} is {show_some(values, 10)}."
                tagged |= np.isin(
                    codes, [i for i, x in enumerate(values) if folded(x) == folded(value)]
                )
        if not tagged.any():
            raise InputError(f"which is no column of the market, currency or tag. {like}")
        instruments = np.unique(self._source.instruments.of_line[tagged & lines.are_current()])
        bonds = instruments[self._by_yield[instruments]]
        factors = np.setdiff1d(self._pricing.level[np.setdiff1d(instruments, bonds)], [-1])
        reach = Reach() if unit == "bp" else self._of_prices(factors, unit)
        if not bonds.size:
            return reach._replace(is_idle=not reach.factors.size)
        return reach._replace(shift=("level" if unit == "bp" else "fx", bonds))

    @cached_property
    def _by_yield(self) -> Mask:
        return np.append(self.are_yields, False)[self._pricing.level]

    @cached_property
    def _with_fixed_volatility(self) -> Rows:
        """The instruments whose volatility is a number."""
        groups = zip(self._pricing.groups, self._pricing.edges, strict=False)
        each = [
            first + np.flatnonzero(np.asarray(group.terms["volatility"].place) < 0)
            for group, first in groups
            if "volatility" in group.terms
        ]
        return np.concatenate([_NONE, *each])

    def rows_of_shifts(self, term: str) -> Rows:
        """For each instrument, its row in a table of shifts of this term, or −1."""
        rows = np.full(len(self._pricing), -1)
        if term == "volatility":  # which all move alike
            rows[self._with_fixed_volatility] = 0
        else:
            rows[self._by_yield] = np.arange(self._by_yield.sum())
        return rows

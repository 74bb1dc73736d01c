"""The value and the losses of each distinct instrument, by the formulas of `valuation`.

The unit of a linear instrument is 1 of money, so that its losses don't depend on the day that it is
valued on. That of any other is one contract. `sizes` turns quantities into these units.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias, cast

import jax
import numpy as np
from jax import Array

from tailjax._compiling import cached
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.market.moves import Calendar, Moves
from tailjax.portfolio.holdings import Holdings, distinct
from tailjax.valuation import revaluation
from tailjax.valuation.pricers import Pricer
from tailjax.valuation.revaluation import ENDS, Group, Quote, Term

ByFactor: TypeAlias = Callable[[Rows], Floats]
"""Gives a row of losses or of levels for each of some risk factors."""

_TRADING_DAYS = 252
_IN_A_BLOCK = 2**17  # cells whose quotes are laid out at once
_IN_A_CALL = 2**14  # prices. Every call has this shape, so a formula compiles once.


def term(scale: Floats, place: Rows) -> Term:
    """A term stays in NumPy, and so in float64, until it is priced."""
    return Term(cast(Array, scale), cast(Array, place))


class Shift(NamedTuple):
    """A change of one term of some instruments, which no risk factor stands for.

    Attributes:
        row: for each instrument, its row in the two tables. The last row changes nothing.
        ratio: with a column for each scenario, as has `difference`.
    """

    row: Rows
    ratio: Floats
    difference: Floats


class Scenarios(NamedTuple):
    """Moves of the market that are the same for every portfolio.

    Attributes:
        lost: each risk factor's loss in each scenario. It is NaN for a factor that has none.
        days: the rows that the moves take.
        shifts: by the term's name. "level" is a bond's yield, and "fx" scales its whole value.
    """

    lost: Floats
    days: int = 0
    shifts: Mapping[str, Shift] = {}


@dataclass(frozen=True, eq=False)
class Pricing:
    """Instruments in a market.

    Wherever `at` is None they are valued today, and else at the close of each of its rows.

    Attributes:
        today: the level of each risk factor.
        quoted: on each row, the price as it was quoted over the adjusted one.
        time_decay: whether options age as rows pass.
        left_out: the instruments that stand for unpriced lines, if a table is to show their share.
            Each is 1 of money, and has no risk.
    """

    moves: Moves
    groups: tuple[Group, ...]
    today: Floats
    quoted: Floats | None = None
    time_decay: bool = True
    left_out: Mask | None = None

    def __len__(self) -> int:
        return int(self.edges[-1])

    @cached_property
    def edges(self) -> Rows:
        """Where each group's instruments begin, and the end of the last."""
        return np.cumsum([0, *(group.size for group in self.groups)])

    @cached_property
    def linear(self) -> Mask:
        return np.repeat([group.is_linear for group in self.groups], np.diff(self.edges))

    @cached_property
    def margined(self) -> Mask:
        return np.repeat([group.margined for group in self.groups], np.diff(self.edges))

    @cached_property
    def expires(self) -> Mask:
        """The options, among them any of the user's types that has an expiry."""
        return np.repeat(["expiry" in group.terms for group in self.groups], np.diff(self.edges))

    @cached_property
    def never_owes(self) -> Mask:
        """The instruments whose holder can lose at most their value. A user's formula may not."""
        ours = [x.pricer.__module__.startswith("tailjax.") and not x.margined for x in self.groups]
        return np.repeat(ours, np.diff(self.edges))

    @cached_property
    def years_in_a_row(self) -> float:
        """By which options age on each row: the data's mean spacing, or else a trading day."""
        times = self.moves.clock.times
        if self.moves.dates is None or len(times) < 2:
            return self.time_decay / _TRADING_DAYS
        return float(self.time_decay * (times[-1] - times[0]) / (len(times) - 1) / 365)

    @cached_property
    def ended(self) -> Mask:
        """The instruments that have expired or matured by today."""
        ended = np.zeros(len(self), bool)
        for group, first in zip(self.groups, self.edges, strict=False):
            for name in group.terms.keys() & ENDS:
                ended[first : first + group.size] |= np.asarray(group.terms[name].scale) <= 0
        return ended

    @cached_property
    def level(self) -> Rows:
        """The risk factor of each instrument's asset, or −1."""
        return np.concatenate([group.level.place for group in self.groups])

    @cached_property
    def fx(self) -> Rows:
        """The risk factor of each instrument's currency, or −1."""
        return np.concatenate([group.fx.place for group in self.groups])

    @cached_property
    def factors(self) -> Rows:
        """Each instrument's risk factors, the main one first, filled up with −1."""
        table = np.full((len(self), 2 + max(len(group.terms) for group in self.groups)), -1)
        for rows, group in zip(np.split(table, self.edges[1:-1]), self.groups, strict=True):
            for column, term in enumerate((group.level, group.fx, *group.terms.values())):
                rows[:, column] = term.place
        table = np.take_along_axis(table, np.argsort(table < 0, axis=1, kind="stable"), axis=1)
        return table[:, : max((table >= 0).sum(axis=1).max(), 1)]

    @cached_property
    def is_plain(self) -> bool:
        """Whether each instrument is the risk factor in its place."""
        in_place = np.array_equal(self.factors, np.arange(len(self.moves.names))[:, None])
        return in_place and bool(self.linear.all())

    def exposed(self, held: Holdings) -> Holdings:
        """The risk factors that are held, each main one with the size of its holding."""
        factors = np.where(held.amount[:, None] == 0, -1, self.factors[held.instrument])
        sizes = np.zeros(factors.shape)
        sizes[:, 0] = np.abs(held.amount * self._notional[held.instrument]) * (factors[:, 0] >= 0)
        edges = held.edges * factors.shape[1]
        return Holdings(edges, factors.ravel(), np.nan_to_num(sizes.ravel()))

    def calendar(self, held: Holdings) -> Calendar:
        """The rows on which each period of the holdings has a loss."""
        if not self.moves.gappy.any():
            return self.moves.usual._replace(which=np.zeros(len(held), np.intp))
        exposed = self.exposed(held)
        return self.moves.calendar(exposed.instrument, exposed.period)

    # Levels and values.

    @cached_property
    def _past_levels(self) -> Floats:
        """Each factor's level on each row, and a last row of 1. Returns imply theirs."""
        moves = self.moves
        if moves.kind == "prices":
            levels = moves.latest_levels.copy()
        else:
            lost_since = moves.totals[:, -2:-1] - moves.totals[:, :-1]
            levels = np.exp(lost_since / moves.capital[:, None])
        if self.quoted is not None:
            levels[: len(self.quoted)] *= self.quoted[:, : levels.shape[1]]
        return np.vstack([levels, np.ones(levels.shape[1])])

    def levels(self, factors: Rows, at: Rows | None) -> Floats:
        """A row of levels for each factor. `at` is a vector, or has a row for each factor."""
        if at is None:
            return np.append(self.today, 1)[factors, None]
        return np.asarray(self._past_levels[factors[:, None], np.maximum(at, 0)])

    def sizes(self, instruments: Rows, at: Rows | None = None) -> Floats:
        """The units that one of each instrument makes, with a column for each of `at`."""
        linear = self.linear[instruments]
        sizes = self.levels(np.where(linear, self.level[instruments], -1), at)
        fx = np.where(linear, self.fx[instruments], -1)
        return sizes * self.levels(fx, at) if (fx >= 0).any() else sizes

    def notionals(self, instruments: Rows, at: Rows | None = None) -> Floats:
        """The worth of what underlies one of each. For a bond that is its face."""
        level = self.level[instruments]
        is_yield = np.append(np.isinf(self.moves.capital), True)[level]
        underlying = self.levels(np.where(is_yield, -1, level), at)
        return underlying * self.levels(self.fx[instruments], at)

    @cached_property
    def _notional(self) -> Floats:
        return np.where(self.linear, 1, self.notionals(np.arange(len(self)))[:, 0])

    def quote(self, group: Group, level_of: ByFactor, at: Rows | None) -> Quote:
        """What a group is priced from, with its times counted from the rows `at`."""
        if at is None:
            return group.quote(level_of)
        clock = self.moves.clock.times
        return group.quote(level_of).earlier(group.times, (clock[-1] - clock[at.clip(0)]) / 365)

    def values(self, instruments: Rows, at: Rows | None = None) -> Floats:
        """The worth of one of each in the base currency. `instruments` must be sorted.

        A future's is its notional value.
        """
        return self._values_today[instruments] if at is None else self._values(instruments, at)

    @cached_property
    def _values_today(self) -> Floats:
        return self._values(np.arange(len(self)), None)

    def _values(self, instruments: Rows, at: Rows | None) -> Floats:
        values = self.sizes(instruments, at)
        for group, part in self._in_blocks(instruments, values.shape[1]):
            if not group.is_linear:
                quote = self.quote(group, partial(self.levels, at=at), at)
                values[part] = np.where(quote.is_live, prices(group.pricer, quote) * quote.fx, 0)
        return values

    def worth(self, instruments: Rows, at: Rows | None) -> tuple[Floats, Floats]:
        """The `values` of any instruments, each at its own row, and their rates of exchange."""
        each, which = distinct(instruments)
        rows, column = (None, 0) if at is None else np.unique(at, return_inverse=True)
        cells = which, column
        return self.values(each, rows)[cells], self.levels(self.fx[each], rows)[cells]

    # Losses.

    def unit_losses(
        self,
        instruments: Rows,
        factor_losses: ByFactor,
        days: int,
        at: Rows | None = None,
        shifts: Mapping[str, Shift] | None = None,
    ) -> Floats:
        """Each instrument's loss per unit under each move of `days`. They must be sorted."""
        if self.is_plain:
            return factor_losses(instruments)
        factors = np.setdiff1d(self.factors[instruments], [-1])
        lost = np.pad(factor_losses(factors), ((0, 1), (0, 0)))  # the factor −1 loses nothing
        row_of = np.full(self.today.size + 1, -1)
        row_of[factors] = np.arange(factors.size)

        def rows(table: Floats) -> ByFactor:
            return lambda places: table[row_of[places]]

        if not self.linear[instruments].all():
            factors = np.append(factors, -1)
            now = self.levels(factors, at)
            moved = now - lost * np.where(np.isinf(self.moves.capital[factors, None]), 1, now)
        unit_losses, growth = np.empty((len(instruments), lost.shape[1])), 1 - lost
        for group, part in self._in_blocks(instruments, lost.shape[1]):
            if group.is_linear:
                before, after = Quote(1, {}, 1), group.quote(rows(growth))
                unit_losses[part] = revaluation.unit_losses(group, before, after)
                continue
            before, after = (self.quote(group, rows(levels), at) for levels in (now, moved))
            if days and self.time_decay:
                after = after.aged(days * self.years_in_a_row)
            for name, shift in (shifts or {}).items():
                after = _shifted(after, name, shift, instruments[part])
            with np.errstate(invalid="ignore"):
                block = revaluation.unit_losses(group, before, after, prices)
            # A move that can't be priced is not to be passed over as a missing day.
            unit_losses[part] = np.where(np.isnan(block), np.inf, block)
        return unit_losses

    def under(self, scenarios: Scenarios, instruments: Rows, at: Rows | None = None) -> Floats:
        """The `unit_losses` under some scenarios."""
        lost, days, shifts = scenarios
        return self.unit_losses(instruments, lost.__getitem__, days, at, shifts)

    def losses(self, held: Holdings, scenarios: Scenarios, at: Rows | None = None) -> Floats:
        """Each period's loss in each scenario. All are valued at the same row of `at`."""
        if self.is_plain and len(held.amount) == len(held):  # series, which need no product
            return held.scaled_rows(scenarios.lost)
        instruments, narrow = held.narrowed()
        each = self.under(scenarios, instruments, at if at is None else at[:1])
        return narrow.times_known(each, by_column=scenarios.days == 0)  # a stress test's are apart

    def expire_within(self, days: float) -> Mask:
        """The instruments that are live today, and expire within so many rows."""
        soon = np.zeros(len(self), bool)
        for group, first in zip(self.groups, self.edges, strict=False):
            if "expiry" in group.terms:
                years = np.asarray(group.terms["expiry"].scale)
                soon[first : first + group.size] = years < days * self.years_in_a_row
        return soon & ~self.ended

    def _in_blocks(self, instruments: Rows, columns: int) -> Iterator[tuple[Group, slice]]:
        """Sorted instruments as small groups, each with its place among them."""
        cuts, height = np.searchsorted(instruments, self.edges), _IN_A_BLOCK // max(columns, 1) + 1
        for number, group in enumerate(self.groups):
            for first in range(cuts[number], cuts[number + 1], height):
                part = slice(first, min(first + height, cuts[number + 1]))
                yield group.take(instruments[part] - self.edges[number]), part


def _shifted(quote: Quote, name: str, shift: Shift, instruments: Rows) -> Quote:
    rows = shift.row[instruments]
    if (rows < 0).all():
        return quote
    old = quote.terms[name] if name in quote.terms else getattr(quote, name)
    new = old * shift.ratio[rows] + shift.difference[rows]
    if name in quote.terms:
        return quote._replace(terms=quote.terms | {name: new})
    return quote._replace(**{name: new})


_compiled_price = cached(0)(revaluation.price)


def prices(pricer: Pricer, quote: Quote) -> Floats:
    """`revaluation.price` for NumPy arrays of any shape."""
    return elementwise(partial(_compiled_price, pricer), quote)


def elementwise(function: Callable[[Quote], Array], quote: Quote) -> Floats:
    """A compiled function of a quote, in float64 and in calls of one shape.

    The result has the shape of the quote's arrays together, after any axis of the function's own.
    """
    arrays, tree = jax.tree.flatten(quote._replace(fx=None))
    shape = np.broadcast_shapes(*map(np.shape, arrays))
    size = int(np.prod(shape))
    table = np.ones((len(arrays), max(-(-size // _IN_A_CALL), 1) * _IN_A_CALL))
    for row, array in zip(table, arrays, strict=True):
        row[:size].reshape(shape)[...] = array
    with jax.enable_x64(True):
        calls = np.split(table, table.shape[1] // _IN_A_CALL, axis=1)
        results = [function(jax.tree.unflatten(tree, call)) for call in calls]
    flat = np.concatenate(results, axis=-1)[..., :size]
    return flat.reshape(*flat.shape[:-1], *shape)

"""The losses of portfolios: their holdings times the losses of one unit of each instrument."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from tailjax._diagnostics import Diagnostic
from tailjax._types import Measure
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.market.moves import Calendar, Moves
from tailjax.portfolio import coverage, holding_period
from tailjax.portfolio.coverage import Coverage, Recency
from tailjax.portfolio.holdings import Books, Holdings
from tailjax.portfolio.losses import Column, Losses
from tailjax.portfolio.pricing import Pricing
from tailjax.valuation import compounding

MOST_LEVERAGE = 20  # where it is not said, weights whose sizes add up to more are money
_RECENT = 250  # rows, whose volatility carries a forecast from one valuation to the next


class _Block(NamedTuple):
    """A term of some periods' losses on some rows: `held` times `ones`."""

    periods: Rows
    rows: Rows | slice
    held: Holdings
    ones: Floats

    def until(self, stop: int) -> "_Block":
        if isinstance(self.rows, slice):
            return self._replace(ones=self.ones[:, :stop])
        return self._replace(rows=self.rows[self.rows < stop], ones=self.ones[:, self.rows < stop])


class AsTraded(NamedTuple):
    """One portfolio's loss on each of `rows` is the sum of `amounts` times `ones` down a column."""

    instruments: Rows
    rows: Rows
    amounts: Floats
    ones: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class PortfolioLosses(Losses):
    """The amounts of `books` are quantities, or else weights in the units that `pricing` has.

    Attributes:
        currency: of each portfolio, or "".
        value: each one's net asset value where the user gave it, and else NaN.
    """

    _OWN: ClassVar[tuple[str, ...]] = (*Losses._OWN, "books", "currency", "value")

    pricing: Pricing
    books: Books
    measure: Measure | None
    currency: pd.Categorical
    value: Floats

    def _with_moves(self, moves: Moves) -> Self:
        return replace(self, moves=moves, pricing=self.pricing.with_moves(moves))

    @property
    def in_money(self) -> bool:
        return self.measure in ("quantity", "value")

    @property
    def holds_quantities(self) -> bool:
        return self.in_money and bool(np.isfinite(self.moves.capital).any())

    @property
    def drifts(self) -> bool:
        """Whether the weights move with the prices, from one trade to the next."""
        return self.books.starts is not None and self.holds_quantities

    def latest(self, series: slice) -> Rows:
        return self.books.edges[1:][series] - 1

    def in_units(self, periods: Rows, at: Rows | None = None) -> Holdings:
        held = self.books.held.take(periods)
        if not self.in_money:
            return held
        rows = None if at is None else at[held.period, None]
        return held.scaled(self.pricing.sizes(held.instrument, rows)[:, 0])

    def _blocks(
        self, held: Holdings, calendar: Calendar, days: int, at: Rows | None
    ) -> Iterator[_Block]:
        """Over one day, a calendar differs from the usual one only where it bridges a gap."""
        moves, pricing, usual = self.moves, self.pricing, self.moves.usual
        steps = calendar.previous == np.arange(len(self.index)) - 1
        bridged = calendar.usable & ~steps
        alike = (days == 1) | ~(bridged | (calendar.usable != usual.usable)).any(axis=1)
        if (periods := np.flatnonzero(alike[calendar.which])).size:
            yield _Block(periods, slice(None), *pricing.usual(held.take(periods), days, at))
        for number in np.flatnonzero(bridged.any(axis=1) | ~alike).tolist():
            periods = np.flatnonzero(calendar.which == number)
            instruments, own = held.take(periods).narrowed()
            ones = partial(pricing.ones, instruments, at=at)
            if days > 1:
                yield _Block(
                    periods, slice(None), own, ones(partial(moves.over, calendar, number, days))
                )
                continue
            rows = np.flatnonzero(bridged[number])
            whole = ones(partial(moves.between, starts=calendar.previous[number, rows], ends=rows))
            last = ones(partial(moves.between, starts=rows - 1, ends=rows))
            yield _Block(periods, rows, own, whole - last)

    def _revalued(
        self, periods: Rows, days: int, at: Rows | None, stop: int | None = None
    ) -> Floats:
        """Each period's loss under the whole move of `days` rows."""
        linear = bool(self.pricing.linear.all())
        if at is not None and not linear and len(periods) > 1:  # each has prices of its own
            each = zip(periods[:, None], at[:, None], strict=True)
            return np.concatenate([self._revalued(x, days, row, stop) for x, row in each])
        held = self.in_units(periods, at)
        calendar, losses = self.pricing.calendar(held), None
        shape = len(held), len(self.index) if stop is None else stop
        for block in (x.until(shape[1]) for x in self._blocks(held, calendar, days, at)):
            product = block.held.times(block.ones, finite=linear)
            if losses is None and product.shape == shape:
                losses = product
                continue
            losses = np.zeros(shape) if losses is None else losses
            losses[_cells(block)] += product
        assert losses is not None
        lacking = ~calendar.begins(days)[:, :stop]
        if len(lacking) == 1:
            losses[:, np.flatnonzero(lacking)] = np.nan
        else:
            np.copyto(losses, np.nan, where=lacking[calendar.which])
        return losses

    def _daily(self, periods: Rows, at: Rows | None, stop: int | None) -> Floats:
        return self._revalued(periods, 1, at, stop)

    def over_days(self, periods: Rows, at: Rows | None = None) -> Floats:
        if self.holds_quantities:
            return self._revalued(periods, self.days, at)
        return super().over_days(periods, at)

    def capital(self, periods: Rows, at: Rows | None = None) -> Floats:
        """Quantities have none in general. Theirs is one that is exact for a single position."""
        held, pricing = self.in_units(periods, at), self.pricing
        if not self.holds_quantities:
            shares = (self.measure == "weight") | (held.sums(np.abs(held.amount)) <= MOST_LEVERAGE)
            return np.where(
                shares & (not self.log and not self.in_money), self.moves.capital[0], np.inf
            )
        sizes = held.amount * (pricing.factors[held.instrument, 0] >= 0)
        if not pricing.linear.all():  # what is bought can lose its value, and what is sold far more
            instruments, own = held.narrowed()
            cells = own.instrument, 0 if at is None else held.period
            worth = np.where(
                sizes > 0, *(x(instruments, at)[cells] for x in (pricing.values, pricing.notionals))
            )
            sizes = np.where(
                pricing.linear[held.instrument] | (sizes == 0), sizes, sizes * np.abs(worth)
            )
        return np.asarray(compounding.capital_of(held.sums(sizes), held.sums(np.abs(sizes))))

    def _chunk(self, series: slice) -> Floats:
        if self.books.starts is None:
            return super()._chunk(series)
        numbers = range(*series.indices(len(self)))
        losses = np.full((len(numbers), len(self.index)), np.nan)
        for into, number in zip(losses, numbers, strict=True):
            if self._is_plain:
                self._weighted_as_traded(number, into)
                continue
            found = self.as_traded(number)
            into[found.rows] = np.einsum("ij,ij->j", found.amounts, found.ones)
        return losses

    @cached_property
    def _is_plain(self) -> bool:
        """Weights, over one row, where nothing is missing."""
        return not (self.holds_quantities or self.log or self.days > 1 or self.moves.gappy.any())

    def _weighted_as_traded(self, number: int, into: Floats) -> None:
        """What `as_traded` comes to if it `_is_plain`."""
        assert self.books.starts is not None
        periods = np.arange(*self.books.edges[number : number + 2])
        held, ones = self.pricing.usual(self.books.held.take(periods), 1, None)
        (instruments, held), starts = held.narrowed(), self.books.starts[periods]
        amounts = held.dense(len(instruments)).T.repeat(np.diff(starts, append=len(into)), axis=1)
        ones = ones if len(instruments) == len(ones) else ones[instruments]
        np.einsum("ij,ij->j", amounts, ones[:, starts[0] :], out=into[starts[0] :])
        into[~self.moves.usual.usable[0]] = np.nan

    def as_traded(self, number: int) -> AsTraded:
        """Each row's holdings, at the prices before it, over that row and the next `days` − 1."""
        assert self.books.starts is not None
        periods, pricing = np.arange(*self.books.edges[number : number + 2]), self.pricing
        held = self.books.held.take(periods)
        calendar, starts = pricing.calendar(held), self.books.starts[periods]
        instruments, held = held.narrowed()
        rows = np.arange(starts[0], len(self.index))
        period = np.searchsorted(starts, rows, "right") - 1
        sound = calendar.begins(self.days)[calendar.which[period], rows]
        rows, period = rows[sound], period[sound]
        amounts, which = held.dense(len(instruments))[period].T, calendar.which[period]
        usable = np.flatnonzero(calendar.usable)
        first = np.searchsorted(usable, which * len(self.index) + rows)

        def ones(since: int, until: int, at: Rows | None = None) -> Floats:
            starts, ends = calendar.previous.flat[usable[first + since]], usable[first + until]
            losses_of = partial(self.moves.between, starts=starts, ends=ends % len(self.index))
            return pricing.ones(instruments, losses_of, at)

        if self.holds_quantities:
            before = calendar.previous[which, rows]
            each = ones(0, self.days - 1, before) * pricing.sizes(instruments, before)
            return AsTraded(
                instruments, rows, amounts, np.where(np.isfinite(each) | (amounts != 0), each, 0)
            )
        if self.days == 1 and not self.log:
            return AsTraded(instruments, rows, amounts, ones(0, 0))
        # As `shared_among_days` has it.
        capital, each = (
            np.ones(len(rows)) if self.log else self.capital(periods)[period],
            np.zeros(amounts.shape),
        )
        for day in (ones(i, i) for i in range(self.days)):
            losses = np.einsum("ij,ij->j", amounts, day)
            each += day * holding_period.ratio(compounding.to_logs(losses, capital), losses)
        if not self.log:
            logs = np.einsum("ij,ij->j", amounts, each)
            each *= holding_period.ratio(compounding.from_logs(logs, capital), logs)
        return AsTraded(instruments, rows, amounts, each)

    def drift(self, periods: Rows, begins: Rows, days: int) -> Floats:
        """On so many days from each begin: the positions' recent volatility, over the first's."""
        if days == 1:
            return np.ones((len(periods), 1))
        held, rows = self.books.held.take(periods), len(self.index)
        counts = np.diff(held.edges)[:, None]
        # Each period's entries as a row, filled up with repeats that hold nothing.
        entries = held.edges[:-1, None] + np.minimum(np.arange(counts.max()), counts - 1)
        amount = np.where(np.arange(counts.max()) < counts, held.amount[entries], 0)
        places, ones = self.pricing.usual(held, 1, None)
        firsts, width = np.maximum(begins - _RECENT, 0)[:, None], min(_RECENT, rows)
        recent = sliding_window_view(ones, width, axis=1)[places.instrument[entries], firsts]
        recent *= (firsts + np.arange(width) < begins[:, None])[:, None]
        at = np.minimum(begins[held.period, None] - 1 + np.arange(days), rows - 1)
        values = self.pricing.sizes(held.instrument, at)[entries] * amount[..., None]
        values[amount == 0], recent[amount == 0] = 0, 0
        sizes = np.linalg.norm(values.swapaxes(1, 2) @ recent, axis=2)
        ratios: Floats = np.ones_like(sizes)
        np.divide(sizes, sizes[:, :1], out=ratios, where=sizes[:, :1] > 0)
        return ratios

    def marginals(self, periods: Rows, held: Holdings, weights: Floats) -> Floats:
        """For each entry of `held`, the sum of `weights` times the losses of one of its units.

        `held` is `in_units(periods)`, perhaps with more entries of 0. Those are NaN if they lack
        a loss that matters. `weights` are on `over_days(periods)`, with an axis for VaR and ES.
        """
        days, calendar = self.days, self.pricing.calendar(held)
        if days > 1 and not self.holds_quantities:
            daily, capital = self.daily(periods), self.capital(periods)
            weights, days = holding_period.shared_among_days(weights, daily, capital, days), 1
        result = np.zeros((held.amount.size, weights.shape[1]))
        for block in self._blocks(held, calendar, days, None):
            own = weights[block.periods][..., block.rows]
            result[held.entries(block.periods)] += block.held.transposed(block.ones, own)
        if self.moves.gappy.any() and not held.amount.all():
            result[self._lacking(held, calendar, weights != 0)] = np.nan
        return result

    def _lacking(self, held: Holdings, calendar: Calendar, matters: Mask) -> Mask:
        if self.moves.levels is not None:  # the price that a loss is measured from matters too
            period, side, row = np.nonzero(matters)
            matters[period, side, calendar.previous[calendar.which[period], row]] = True
        instruments, own = held.narrowed()
        missing = np.pad(~self.moves.priced, ((0, 1), (0, 0)))[self.pricing.factors[instruments]]
        return own.transposed(np.asarray(missing.any(axis=1), float), matters.astype(float)) > 0

    def _exposed(self, periods: Rows) -> Iterator[tuple[slice, Holdings]]:
        for block in (slice(i, i + 512) for i in range(0, len(periods), 512)):
            yield block, self.pricing.exposed(self.in_units(periods[block]))

    def coverage(self, periods: Rows, first: Rows, stop: Rows) -> Coverage:
        if not self.moves.gappy.any():
            return coverage.of_series(self.moves, np.zeros_like(periods), first, stop)
        parts = [
            coverage.of_portfolios(self.moves, x, first[i], stop[i])
            for i, x in self._exposed(periods)
        ]
        return Coverage(*map(np.concatenate, zip(*parts, strict=True)))

    def _coverage_since(self, first: int, tomorrow: bool) -> Coverage:
        books = self.books
        if books.starts is None or tomorrow:
            return super()._coverage_since(first, tomorrow)
        each = self.coverage(np.arange(len(books.held)), books.starts, books.stops(len(self.index)))
        return each.summed(books.edges[:-1])

    def _recency(self, periods: Rows, causes: list[Diagnostic]) -> Recency:
        if not (self.moves.gappy.any() or self.moves.frozen.any()):
            return coverage.recency_of_series(self.moves, np.zeros_like(periods))
        parts = [
            coverage.recency_of_portfolios(self.moves, x, causes) for _, x in self._exposed(periods)
        ]
        return Recency(*map(np.concatenate, zip(*parts, strict=True)))

    def _columns(self, tomorrow: bool) -> dict[str, Column]:
        known = self.in_money and any(self.currency.categories)
        columns: dict[str, Column] = (
            {"currency": np.asarray(self.currency, object)} if known else {}
        )
        if tomorrow and (self.measure == "weight" or self.holds_quantities):
            own = self.net_values() if self.in_money else 1.0
            columns["value"] = np.where(np.isnan(self.value), own, self.value)
        return columns

    def net_values(self) -> Floats:
        """Of the latest holdings. A future is worth 0."""
        held, pricing = self.books.held.take(self.books.latest), self.pricing
        worth = pricing.worth(held.instrument, None)[0]
        worth = worth if self.in_money else np.where(pricing.linear[held.instrument], 1, worth)
        return np.where(
            self.spoiled(),
            np.nan,
            held.sums(held.scaled(worth * ~pricing.margined[held.instrument]).amount),
        )


def _cells(block: _Block) -> tuple[Rows, Rows | slice]:
    return block.periods if isinstance(block.rows, slice) else block.periods[:, None], block.rows

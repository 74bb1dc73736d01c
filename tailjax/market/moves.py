"""Each risk factor's move on each row, as a loss to whoever holds it. Factors are rows.

A portfolio has a loss on a row only if all its factors have a value there. Where the data allows,
its next loss then spans the rows that it missed, so that a holiday in one market drops no move of
another. No loss spans a long gap.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax._types import Kind
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.market import cycle
from tailjax.market.bars import Bars
from tailjax.market.checks import screening
from tailjax.market.clock import Clock
from tailjax.market.stock_index import IndexMoves
from tailjax.valuation import compounding

_ENOUGH_WEEKS = 10  # without a value on some day of the week, to show that an asset never has one


class Calendar(NamedTuple):
    """The rows on which portfolios have a loss. Many share one, so each points to its own."""

    which: Rows
    usable: Mask
    previous: Rows  # the row that each loss is measured from

    @property
    def last(self) -> Rows:
        return _last(self.usable)

    def begins(self, days: int) -> Mask:
        """The rows with a loss that `days` − 1 more follow."""
        if days == 1:
            return self.usable
        return self.usable & (np.cumsum(self.usable[:, ::-1], axis=1)[:, ::-1] >= days)


def _last(seen: Mask) -> Rows:
    return np.where(seen.any(axis=1), seen.shape[1] - 1 - np.argmax(seen[:, ::-1], axis=1), -1)


def running(counts: Mask | Rows) -> NDArray[np.int32]:
    """The sum up to each row, and up to the end."""
    sums = np.zeros((len(counts), counts.shape[1] + 1), np.int32)
    np.cumsum(counts, axis=1, out=sums[:, 1:])
    return sums


def spanned(usable: Mask, previous: Rows) -> NDArray[np.int32]:
    return running(np.where(usable, np.arange(usable.shape[1]) - previous, 0))


@dataclass(frozen=True, eq=False)
class Moves:
    """Checked data, as losses.

    Attributes:
        losses: each factor's own, since its last value. NaN where it has none.
        kind: what they were worked out from.
        capital: each factor's, as `compounding` has it. It is infinite for a yield.
        assets: how many of the factors, the first ones, are columns of the prices.
        wanted: those that are held, or are series of their own.
        levels: the prices or levels themselves, if that is the kind.
        proxy: which of the losses are not the factor's own.
        resting: those of them that only fill a holiday.
        bars: of the assets, if the market has any. They may have later rows too.
        index_moves: those of the market as a whole, likewise.
    """

    names: pd.Index
    losses: Floats
    kind: Kind
    clock: Clock
    dates: pd.DatetimeIndex | None
    capital: Floats
    assets: int
    wanted: Mask
    levels: Floats | None = None
    proxy: Mask | None = None
    resting: Mask | None = None
    bars: Bars | None = None
    index_moves: IndexMoves | None = None

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        dates: pd.DatetimeIndex | None,
        kind: Kind,
        capital: Floats,
        assets: int,
        wanted: Mask,
    ) -> "Moves":
        values, clock = frame.to_numpy().T, Clock.of(dates, len(frame))
        if kind in ("returns", "losses"):
            losses = values if kind == "losses" else 0.0 - values
            return cls(frame.columns, losses, kind, clock, dates, capital, assets, wanted)
        before = np.full_like(values, np.nan, order="C")
        before[:, 1:] = values[:, :-1]
        gappy, additive = np.isnan(values).any(axis=1), np.isinf(capital)
        previous, near = clock.spans(~np.isnan(values[gappy]))
        before[:, 1:][:, np.diff(clock.times) > clock.longest] = np.nan
        before[gappy] = np.where(near, np.take_along_axis(values[gappy], previous, axis=1), np.nan)
        differences = before[additive] - values[additive]
        before[additive] = 1
        losses = np.subtract(1, np.divide(values, before, out=before), out=before)
        losses[additive] = differences
        return cls(frame.columns, losses, kind, clock, dates, capital, assets, wanted, values)

    def until(self, rows: int) -> "Moves":
        """Of moves that have no proxies."""
        dates = None if self.dates is None else self.dates[:rows]
        levels = None if self.levels is None else self.levels[:, :rows]
        return replace(
            self,
            losses=self.losses[:, :rows],
            clock=Clock.of(dates, rows),
            dates=dates,
            levels=levels,
        )

    @property
    def are_assets(self) -> Mask:
        return np.arange(len(self.names)) < self.assets

    @cached_property
    def step_within_days(self) -> pd.Timedelta | None:
        return cycle.step_within_days(self.dates, self.kind)

    @cached_property
    def day_numbers(self) -> Floats:
        """The dates, as days since 1970 by the local calendar."""
        assert self.dates is not None
        days = self.dates.tz_localize(None).to_numpy().astype("datetime64[D]")
        return np.where(np.isnat(days), np.nan, days.astype(np.float64))

    @cached_property
    def priced(self) -> Mask:
        given = ~np.isnan(self.losses if self.levels is None else self.levels)
        if self.proxy is None:
            return given
        starts = np.zeros_like(given)  # a made-up loss implies a price on the row before
        if self.levels is not None:
            starts[:, 0] = self.proxy[:, 1:2].any(axis=1)
        return given | self.proxy | starts

    @cached_property
    def gappy(self) -> Mask:
        filled = False if self.proxy is None else self.proxy.any(axis=1)
        return np.asarray(~self.priced.all(axis=1) | filled)

    @cached_property
    def spanning(self) -> Mask:
        """The factors whose loss after a gap is known to be that of the whole gap.

        A return after a missing one may be for one day or for two. But an asset that never has one
        on some day of the week has its own calendar, and its returns run from close to close.
        """
        if self.levels is not None or self.dates is None or not self.dates.is_unique:
            return np.full(len(self.names), self.levels is not None)
        own = self.priced if self.proxy is None else self.priced & ~self.proxy
        alive = (
            np.logical_or.accumulate(own, 1) & np.logical_or.accumulate(own[:, ::-1], 1)[:, ::-1]
        )
        week = np.eye(7, dtype=np.float32)[self.dates.day_of_week]
        return np.asarray(((own @ week == 0) & (alive @ week >= _ENOUGH_WEEKS)).any(axis=1))

    @cached_property
    def known(self) -> Floats:
        """The losses, with 0 for NaN."""
        known = np.array(self.losses, order="C")
        known[np.isnan(known)] = 0
        return known

    @cached_property
    def logs(self) -> Floats:
        return np.asarray(compounding.to_logs(np.ascontiguousarray(self.losses), self.capital))

    @cached_property
    def sizes(self) -> Floats:
        """Each `wanted` factor's mean absolute loss of its own, and a last 0 for the factor −1."""
        some, sizes = np.flatnonzero(self.wanted), np.zeros(len(self.names) + 1)
        own = ~np.isnan(self.losses[some]) & (True if self.proxy is None else ~self.proxy[some])
        sizes[some] = np.abs(self.losses[some]).sum(axis=1, where=own) / np.maximum(own.sum(1), 1)
        return sizes

    @cached_property
    def totals(self) -> Floats:
        """The running sum of each factor's log losses, and a last column of 0 for the row −1."""
        totals = np.zeros((len(self.names), self.losses.shape[1] + 1))
        for block in (slice(i, i + 256) for i in range(0, len(totals), 256)):
            logs = compounding.to_logs(self.known[block], self.capital[block])
            np.cumsum(logs, axis=1, out=totals[block, :-1])
        return totals

    def between(self, factors: Rows, starts: Rows, ends: Rows) -> Floats:
        """The loss of each of `factors` from the close of each start to that of its end."""
        if ends.size and (np.diff(ends) == 1).all():
            losses = self.known[factors, ends[0] : ends[-1] + 1]
        else:
            losses = self.known[factors[:, None], ends]
        if (long := np.flatnonzero(ends - starts > 1)).size:
            logs = (
                self.totals[factors[:, None], ends[long]]
                - self.totals[factors[:, None], starts[long]]
            )
            losses[:, long] = compounding.from_logs(logs, self.capital[factors])
        return losses

    def over(self, calendar: Calendar, number: int, days: int, factors: Rows) -> Floats:
        """On each row of one calendar, the loss over it and the next `days` − 1. Elsewhere 0."""
        rows, totals = np.flatnonzero(calendar.usable[number]), self.totals[factors]
        sums = np.zeros((len(factors), rows.size + 1))
        np.cumsum(totals[:, rows] - totals[:, calendar.previous[number, rows]], 1, out=sums[:, 1:])
        logs, losses = (
            sums[:, days:] - sums[:, :-days],
            np.zeros((len(factors), self.losses.shape[1])),
        )
        losses[:, rows[: logs.shape[1]]] = compounding.from_logs(logs, self.capital[factors])
        return losses

    @cached_property
    def latest_levels(self) -> Floats:
        """On each row, the last level so far, moved on by any proxy since."""
        assert self.levels is not None
        rows = np.where(np.isnan(self.levels), 0, np.arange(self.levels.shape[1]))
        rows = np.maximum.accumulate(rows, axis=1)
        last = np.take_along_axis(self.levels, rows, axis=1)
        if self.proxy is None:
            return last
        since = self.totals[:, :-1] - np.take_along_axis(self.totals, rows, axis=1)
        additive = np.isinf(self.capital)[:, None]
        return np.where(additive, last - since, last * np.exp(np.where(additive, 0, -since)))

    @cached_property
    def today(self) -> Floats:
        """Each factor's last level of its own, or 1 where the data has no levels."""
        if self.levels is None:
            return np.ones(len(self.names))
        rows = np.argmax(~np.isnan(self.levels[:, ::-1]), axis=1)
        return np.asarray(self.levels[np.arange(len(rows)), -1 - rows])

    @cached_property
    def ends(self) -> Rows:
        """Each factor's last row with a loss."""
        ends, ended = (
            np.full(len(self.names), self.losses.shape[1] - 1),
            np.isnan(self.losses[:, -1]),
        )
        ends[ended] = _last(~np.isnan(self.losses[ended]))
        return ends

    @cached_property
    def frozen(self) -> Mask:
        own = self.losses if self.proxy is None else np.where(self.proxy, np.nan, self.losses)
        return screening.frozen(own)

    @cached_property
    def false_volatility(self) -> Floats:
        """What suspect moves add to each factor's next volatility, and a last 0 for factor −1."""
        added = np.zeros(len(self.names) + 1)
        if self.kind in ("prices", "returns"):
            checked = self.wanted & (np.isfinite(self.capital) | ~self.are_assets)
            added[:-1] = screening.false_volatility(
                self.losses, self.capital, checked, self.are_assets
            )
        return added

    @cached_property
    def tallies(self) -> list[NDArray[np.int32]]:
        """For each `wanted` factor, running counts of the rows spanned, the losses and proxies."""
        some = np.flatnonzero(self.wanted)
        has, (previous, near) = ~np.isnan(self.losses[some]), self.clock.spans(self.priced[some])
        previous = np.where(near & self.spanning[some, None], previous, np.arange(has.shape[1]) - 1)
        made_up = np.zeros_like(has) if self.proxy is None else self.proxy[some]
        tallies = np.zeros((3, len(self.names), has.shape[1] + 1), np.int32)
        tallies[:, some] = spanned(has, previous), running(has), running(made_up)
        return list(tallies)

    @cached_property
    def usual(self) -> Calendar:
        """That of a factor which lacks no row."""
        return self._calendar(np.zeros(1, np.intp), np.zeros((1, self.losses.shape[1] + 1), bool))

    def calendar(self, factors: Rows, holders: Rows) -> Calendar:
        """Of the portfolios 0, 1, 2, …, which hold these factors. The factor −1 is none."""
        if not np.append(self.gappy, False)[factors].any():
            return self.usual._replace(which=np.zeros(holders[-1] + 1, np.intp))
        held = np.zeros((holders[-1] + 1, len(self.names) + 1), bool)
        held[holders, factors], held[:, -1] = True, True
        first, which = _distinct(np.packbits(held, axis=1))
        holders, factors = np.nonzero(held[first])
        edges = np.flatnonzero(np.diff(holders, prepend=-1))
        found = np.bitwise_or.reduceat(self._lacks[factors], edges)
        if self.resting is not None:  # a holiday of all that is held is no day to fill
            holds = held[first, :-1].any(axis=1, keepdims=True)
            found |= np.bitwise_and.reduceat(self._rests[factors], edges) * holds
        first, alike = _distinct(keys := np.ascontiguousarray(found).view(np.uint8))
        bits = np.unpackbits(keys[first], axis=1, count=self.losses.shape[1] + 1)
        return self._calendar(alike[which], bits.astype(bool))

    def _calendar(self, which: Rows, lacks: Mask) -> Calendar:
        complete, spans = ~lacks[:, :-1], lacks[:, -1:]
        previous, near = self.clock.spans(complete)
        if self.levels is not None:
            return Calendar(which, complete & near, previous)
        return Calendar(
            which, complete, np.where(spans & near, previous, np.arange(near.shape[1]) - 1)
        )

    @cached_property
    def _lacks(self) -> NDArray[np.uint64]:
        """A bit for each row that a factor lacks, and a last one if its returns span those."""
        spans = self.gappy & self.spanning & (self.levels is None)
        return _words(np.pad(np.hstack([~self.priced, spans[:, None]]), ((0, 1), (0, 0))))

    @cached_property
    def _rests(self) -> NDArray[np.uint64]:
        assert self.resting is not None
        bits = np.pad(self.resting, ((0, 1), (0, 0)), constant_values=True)
        return _words(np.pad(bits, ((0, 0), (0, 1))))


def _words(bits: Mask) -> NDArray[np.uint64]:
    packed = np.packbits(np.pad(bits, ((0, 0), (0, -bits.shape[1] % 64))), axis=1)
    return np.ascontiguousarray(packed).view(np.uint64)


def _distinct(keys: NDArray[np.uint8]) -> tuple[Rows, Rows]:
    """The first of each distinct row, and which of those each row is."""
    rows = keys.view(f"V{keys.shape[1]}").ravel()
    return np.unique(rows, return_index=True, return_inverse=True)[1:]

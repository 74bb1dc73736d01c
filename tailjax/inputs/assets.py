"""The assets' daily losses, and those of any portfolio of them. Assets and portfolios are rows.

A portfolio has a loss on a row only if all that it holds has a value there. Where the data allows,
its next loss then spans the rows that it missed, so that a holiday in one market drops no move of
another. No loss spans a long gap.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from tailjax.inputs import compounding
from tailjax.inputs.clock import Clock
from tailjax.inputs.frames import Floats, Mask, Rows

_ENOUGH_WEEKS = 10  # without a value on some day of the week, to show that an asset never has one


class Calendar(NamedTuple):
    """The rows on which portfolios have a loss. Many share one, so each points to its own."""

    which: Rows
    usable: Mask
    previous: Rows  # the row that each loss is measured from


@dataclass(frozen=True, eq=False)
class Assets:
    """Checked data, as losses.

    Attributes:
        losses: each asset's own, since its last value. NaN where it has none.
        kind: what they were worked out from.
        levels: the prices or levels themselves, if that is the kind.
        proxy: which of the losses are not the asset's own.
        resting: those of them that only fill a holiday.
    """

    names: pd.Index
    losses: Floats
    kind: str
    clock: Clock
    dates: pd.DatetimeIndex | None
    levels: Floats | None = None
    proxy: Mask | None = None
    resting: Mask | None = None

    @classmethod
    def of(cls, frame: pd.DataFrame, dates: pd.DatetimeIndex | None, kind: str) -> "Assets":
        values, clock = frame.to_numpy().T, Clock.of(dates, len(frame))
        if kind in ("returns", "losses"):
            return cls(
                frame.columns, values if kind == "losses" else 0.0 - values, kind, clock, dates
            )
        before = np.full_like(values, np.nan, order="C")
        before[:, 1:] = values[:, :-1]
        gappy = np.isnan(values).any(axis=1)
        previous, near = clock.spans(~np.isnan(values[gappy]))
        before[:, 1:][:, np.diff(clock.times) > clock.longest] = np.nan
        before[gappy] = np.where(near, np.take_along_axis(values[gappy], previous, axis=1), np.nan)
        losses = 1 - values / before if kind == "prices" else before - values
        return cls(frame.columns, losses, kind, clock, dates, values)

    @cached_property
    def units(self) -> Floats:
        """As `compounding` has them."""
        if self.kind == "returns":
            own = self.losses if self.proxy is None else np.where(self.proxy, np.nan, self.losses)
            return compounding.units_of(own)
        return np.full(len(self.names), 1.0 if self.kind == "prices" else np.inf)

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
        """The assets whose loss after a gap is known to be that of the whole gap.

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
    def _known(self) -> Floats:
        return np.ascontiguousarray(np.nan_to_num(self.losses))

    @cached_property
    def totals(self) -> Floats:
        """The running sum of each asset's log losses."""
        return np.cumsum(compounding.to_logs(self._known, self.units), axis=1)

    @cached_property
    def latest_prices(self) -> Floats:
        """On each row, the last price so far, moved on by any proxy since."""
        assert self.levels is not None
        moved = np.exp(-self.totals) if self.proxy is not None else np.ones(1)
        filled: Floats = pd.DataFrame((self.levels / moved).T).ffill().to_numpy().T * moved
        return filled

    @cached_property
    def in_money(self) -> "Assets":
        """The losses of one unit of each asset, where these are of one unit of money."""
        before = np.roll(self.latest_prices, 1, axis=1)
        priced = np.where(self.priced, self.latest_prices, np.nan)
        proxy = None if self.proxy is None else self.proxy & ~np.isnan(priced)
        return replace(self, losses=self.losses * before, kind="levels", levels=priced, proxy=proxy)

    def calendar(self, weights: Floats) -> Calendar:
        held = weights[:, self.gappy] != 0
        steady = (weights[:, ~self.gappy] != 0).any(axis=1, keepdims=True) & (
            self.proxy is not None
        )
        keys = np.packbits(np.hstack([held, steady]), axis=1)
        keys = np.ascontiguousarray(keys).view(f"V{keys.shape[1]}").ravel()
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        counts = held[first].astype(np.float32)
        complete = counts @ self._missing == 0
        if self.resting is not None:  # a holiday of all that is held is no day to fill
            awake = counts @ (~self.resting[self.gappy]).astype(np.float32) > 0
            complete &= awake | steady[first] | ~counts.any(axis=1, keepdims=True)
        previous, near = self.clock.spans(complete)
        if self.levels is not None:
            return Calendar(which, complete & near, previous)
        spans = (held[first] & self.spanning[self.gappy]).any(axis=1, keepdims=True) & near
        return Calendar(which, complete, np.where(spans, previous, np.arange(near.shape[1]) - 1))

    @cached_property
    def _missing(self) -> np.ndarray:
        return (~self.priced[self.gappy]).astype(np.float32)

    def _bridges(self, calendar: Calendar) -> list[tuple[Mask, Rows, Floats]]:
        """For each calendar with losses that span rows: who has it, those rows, and the assets'."""
        bridged = calendar.usable & (calendar.previous != np.arange(self.losses.shape[1]) - 1)
        found = []
        for number in np.flatnonzero(bridged.any(axis=1)):
            rows = np.flatnonzero(bridged[number])
            logs = self.totals[:, rows] - self.totals[:, calendar.previous[number, rows]]
            found.append((calendar.which == number, rows, compounding.from_logs(logs, self.units)))
        return found

    def of_portfolios(self, weights: Floats) -> Floats:
        """Rebalanced to `weights` at each row."""
        losses: Floats = weights @ self._known
        if not self.gappy.any():  # then only the first price and long gaps lack a loss
            losses[:, np.isnan(self.losses[0])] = np.nan
            return losses
        calendar = self.calendar(weights)
        for who, rows, spanned in self._bridges(calendar):
            losses[np.ix_(who, rows)] = weights[who] @ spanned
        np.copyto(losses, np.nan, where=~calendar.usable[calendar.which])
        return losses

    def in_weights(self, weights: Floats, slopes: Floats) -> Floats:
        """Slopes in each portfolio's daily losses, on the last axis, as slopes in its weights.

        NaN for an asset that is not held and lacks the loss of a day that matters.
        """
        result: Floats = slopes @ self._known.T
        if not self.gappy.any():
            return result
        calendar, matters = self.calendar(weights), slopes != 0
        for who, rows, spanned in self._bridges(calendar):
            result[who] += slopes[who][..., rows] @ (spanned - self._known[:, rows]).T
        if self.levels is not None:  # the price that a loss is measured from matters too
            book, side, row = np.nonzero(matters)
            matters[book, side, calendar.previous[calendar.which[book], row]] = True
        lacking = matters.astype(np.float32) @ self._missing.T > 0
        result[..., self.gappy] = np.where(lacking, np.nan, result[..., self.gappy])
        return result

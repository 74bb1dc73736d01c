"""Each forecast as runs of a forecaster: one for each series, fit, and set of holdings.

A run takes one lane of a chunk, so a few series with many refits or trades batch as well as many.
Rows count from the data's first, and the row after its last stands for the next day.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from tailjax.inputs import proxy
from tailjax.inputs.frames import Floats, Rows
from tailjax.inputs.losses import Losses
from tailjax.inputs.windows import Window

_REVALUED = 25  # rows, after which drifting positions are run through their history again
_RECENT = 250  # rows, whose volatility carries a forecast from one valuation to the next


class Lanes(NamedTuple):
    """Each is fitted on the rows from `first` up to `split`, and forecasts `begin` up to `end`."""

    series: Rows
    holding: Rows  # its row of `holdings(losses)`
    first: Rows
    split: Rows
    begin: Rows
    end: Rows
    known: Rows  # the rows that a proxy may be estimated from

    def take(self, which: Any) -> "Lanes":
        return Lanes(*(column[which] for column in self))

    @property
    def size(self) -> int:
        return self.series.size

    def by_proxy(self) -> Iterator[tuple[int, Rows]]:
        """Each number of known rows, with the places of its lanes."""
        for known in np.unique(self.known):
            yield int(known), np.flatnonzero(self.known == known)


def plan(losses: Losses, windows: list[Window]) -> Lanes:
    """In the order of the series, and within each in that of time."""
    rows, (firsts, splits, _) = len(losses.index), np.array(windows).T
    begins, knowns = splits, np.array([rows])
    if losses.unfilled is not None:
        begins = knowns = np.union1d(splits, proxy.renewals(losses.unfilled, splits[0])).astype(int)

    def lanes(series: int, begins: Rows, holding: Rows) -> Any:
        window = np.searchsorted(splits, begins, "right") - 1
        known = knowns[np.maximum(np.searchsorted(knowns, begins, "right") - 1, 0)]
        times = firsts[window], splits[window], begins, np.append(begins[1:], rows + 1), known
        return np.stack([np.full_like(begins, series), holding, *times])

    if losses.trades is None:
        table = np.tile(lanes(0, begins, begins), len(losses))
        table[:2] = np.arange(len(losses)).repeat(begins.size)
        return Lanes(*table)
    tables, offset = [], 0
    for series, (starts, _) in enumerate(losses.trades):
        own = np.union1d(begins, starts)
        own = own[own >= max(splits[0], starts[0])]
        if losses.valued_daily:
            runs = map(np.arange, own, np.append(own[1:], rows), np.full_like(own, _REVALUED))
            own = np.concatenate([*runs, [rows]])
        tables.append(lanes(series, own, offset + np.searchsorted(starts, own, "right") - 1))
        offset += starts.size
    return Lanes(*np.hstack(tables))


def holdings(losses: Losses) -> Any:
    if losses.trades is None:
        return losses.holdings
    return np.concatenate([book.amounts for book in losses.trades])


def valued(losses: Losses, units: Floats, rows: Any) -> Floats:
    """Positions in money, at the prices before `rows`."""
    prices = losses.assets.latest_prices[:, rows - 1].T
    return np.where(units == 0, 0, units * prices)


def drift(losses: Losses, units: Floats, begin: int, end: int) -> Floats:
    """The recent volatility of each day's positions, over that of the first day's."""
    held = np.flatnonzero(units)
    recent = np.nan_to_num(losses.assets.losses[held, max(begin - _RECENT, 0) : begin])
    values = losses.assets.latest_prices[held, begin - 1 : end - 1].T * units[held]
    sizes = np.linalg.norm(values @ recent, axis=1)
    return np.asarray(sizes / sizes[0]) if sizes[0] > 0 else np.ones(len(sizes))

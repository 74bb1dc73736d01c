"""Each forecast as runs of a forecaster: one for each series, fit, and set of holdings.

A run takes one row of a chunk, so a few series with many refits or trades batch as well as many.
Rows count from the data's first, and the row after its last stands for the next day.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tailjax.files.frames.floats import Rows
from tailjax.market import proxy
from tailjax.portfolio.book import Book
from tailjax.verbs.forecasts.windows import Window

_REVALUED = 25  # rows, after which drifting positions are run through their history again
_ALIKE = 8  # runs on the same rows, which repay a chunk of their own


class Runs(NamedTuple):
    """Each is fitted on the rows from `first` up to `split`, and forecasts `begin` up to `end`."""

    series: Rows
    period: Rows  # of the holdings
    first: Rows
    split: Rows
    begin: Rows
    end: Rows
    known: Rows  # the rows that a proxy may be estimated from

    def take(self, which: Rows) -> "Runs":
        return Runs(*(column[which] for column in self))

    @property
    def size(self) -> int:
        return self.series.size

    def by_proxy(self) -> Iterator[tuple[int, Rows]]:
        """Each number of known rows, with the places of its runs."""
        for known in np.unique(self.known):
            yield int(known), np.flatnonzero(self.known == known)

    @property
    def _spans(self) -> Rows:
        return self.end * (int(self.end.max()) + 1) + self.first

    def can_be_aligned(self) -> bool:
        """Whether it pays to give each chunk only runs that have the same rows."""
        return np.unique(self._spans).size <= max(self.size // _ALIKE, 1)

    def aligned(self, places: Rows, batch: int) -> Rows:
        """These runs in such an order, with −1 in the places that a chunk leaves empty."""
        spans = self._spans[places]
        order, counts = np.argsort(spans, kind="stable"), np.unique(spans, return_counts=True)[1]
        empty = -counts[:-1] % batch
        return np.insert(places[order], counts.cumsum()[:-1].repeat(empty), -1)


def plan(book: Book, windows: list[Window]) -> Runs:
    """In the order of the series, and within each in that of time."""
    rows, (firsts, splits, _) = len(book.index), np.array(windows).T
    begins, knowns = splits, np.array([rows])
    if book.unfilled is not None:
        begins = knowns = np.union1d(
            splits, [*proxy.renewals(book.unfilled, splits[0]), rows]
        ).astype(int)

    def runs(series: int, begins: Rows, period: Rows) -> Rows:
        window = np.searchsorted(splits, begins, "right") - 1
        known = knowns[np.maximum(np.searchsorted(knowns, begins, "right") - 1, 0)]
        times = firsts[window], splits[window], begins, np.append(begins[1:], rows + 1), known
        return np.stack([np.full_like(begins, series), period, *times])

    if book.periods.starts is None:
        table = np.tile(runs(0, begins, begins), len(book))
        table[:2] = np.arange(len(book)).repeat(begins.size)
        return Runs(*table)
    tables, periods = [], book.periods
    for series, (offset, stop) in enumerate(pairwise(periods.edges)):
        starts = book.periods.starts[offset:stop]
        own = np.union1d(begins, starts)
        own = own[own >= max(splits[0], starts[0])]
        if book.drifts:
            held = periods.held.instrument[periods.held.edges[offset] : periods.held.edges[stop]]
            step = np.full_like(own, _REVALUED if book.pricing.linear[held].all() else 1)
            own = np.concatenate([*map(np.arange, own, np.append(own[1:], rows), step), [rows]])
        tables.append(runs(series, own, offset + np.searchsorted(starts, own, "right") - 1))
    return Runs(*np.hstack(tables))

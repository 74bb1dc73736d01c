"""Holdings as a sparse matrix, so that time and memory follow what is held."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tailjax.files.frames.floats import Floats, Mask, Rows

_DENSE = 32  # a product of matrices does so many terms in the time that a gather does one


@dataclass(frozen=True, eq=False)
class Holdings:
    """Some periods of some portfolios, in compressed rows. Each period has at least one entry.

    Attributes:
        edges: where each period's entries begin, and the end of the last.
        instrument: of each entry. Entries of one instrument add up.
    """

    edges: Rows
    instrument: Rows
    amount: Floats

    @classmethod
    def of_dense(cls, table: Floats) -> "Holdings":
        """With an entry for each cell, 0 or not."""
        periods, width = table.shape
        return cls(
            np.arange(periods + 1) * width, np.tile(np.arange(width), periods), table.ravel()
        )

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def period(self) -> Rows:
        return np.repeat(np.arange(len(self)), np.diff(self.edges))

    def entries(self, periods: Rows) -> Rows | slice:
        if (np.diff(periods) == 1).all():
            return slice(self.edges[periods[0]], self.edges[periods[-1] + 1])
        counts = self.edges[periods + 1] - self.edges[periods]
        shifts = self.edges[periods + 1] - np.cumsum(counts)
        return np.asarray(np.arange(counts.sum()) + shifts.repeat(counts))

    def take(self, periods: Rows) -> "Holdings":
        edges = np.append(0, np.cumsum(self.edges[periods + 1] - self.edges[periods]))
        entries = self.entries(periods)
        return Holdings(edges, self.instrument[entries], self.amount[entries])

    def in_blocks(self, size: int = 1024) -> Iterator[tuple[slice, "Holdings"]]:
        for first in range(0, len(self), size):
            stop = min(first + size, len(self))
            yield slice(first, stop), self.take(np.arange(first, stop))

    def scaled(self, factors: Floats) -> "Holdings":
        return replace(self, amount=np.where(self.amount == 0, 0, self.amount * factors))

    def sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.edges[:-1])

    def any(self, chosen: Mask) -> Mask:
        return np.logical_or.reduceat(chosen, self.edges[:-1])

    def place_of_least(self, values: Floats) -> Rows:
        """Each period's first entry with its lowest value."""
        lowest = np.flatnonzero(values == np.minimum.reduceat(values, self.edges[:-1])[self.period])
        return lowest[np.searchsorted(lowest, self.edges[:-1])]

    def narrowed(self) -> tuple[Rows, "Holdings"]:
        """The distinct instruments in rising order, and the holdings by their places in that."""
        used = np.bincount(self.instrument) > 0
        return np.flatnonzero(used), replace(self, instrument=(used.cumsum() - 1)[self.instrument])

    def dense(self, width: int) -> Floats:
        cells = np.bincount(self.period * width + self.instrument, self.amount, len(self) * width)
        return np.asarray(cells, np.float64).reshape(len(self), width)

    def _is_dense(self, width: int) -> bool:
        return _DENSE * self.amount.size >= len(self) * width

    def times(self, ones: Floats, *, finite: bool = True) -> Floats:
        """The product with a matrix that has a row for each instrument."""
        if finite and self._is_dense(len(ones)):
            return self.dense(len(ones)) @ ones
        product = np.empty((len(self), ones.shape[1]))
        with np.errstate(invalid="ignore"):
            for into, first, stop in zip(product, self.edges, self.edges[1:], strict=False):
                np.matmul(self.amount[first:stop], ones[self.instrument[first:stop]], out=into)
        return product

    def transposed(self, ones: Floats, weights: Floats) -> Floats:
        """For each entry, its row of `ones` times each of its period's rows of `weights`."""
        with np.errstate(invalid="ignore"):
            if self._is_dense(len(ones)):
                return np.asarray((weights @ ones.T)[self.period, :, self.instrument])
            each = np.split(self.instrument, self.edges[1:-1])
            return np.concatenate([ones[x] @ own.T for x, own in zip(each, weights, strict=True)])


@dataclass(frozen=True, eq=False)
class Books:
    """Each portfolio's periods, in the order of time.

    Attributes:
        edges: where each portfolio's periods begin, and the end of the last.
        starts: the row of the data from which each period is held. None if nothing is traded.
        labels: what to call each entry in a table, where one is wanted.
    """

    held: Holdings
    edges: Rows
    starts: Rows | None = None
    labels: pd.DataFrame | None = None

    def __getitem__(self, portfolios: slice) -> "Books":
        first, stop, _ = portfolios.indices(len(self.edges) - 1)
        periods = np.arange(self.edges[first], self.edges[stop])
        return Books(
            self.held.take(periods),
            self.edges[first : stop + 1] - self.edges[first],
            None if self.starts is None else self.starts[periods],
            None if self.labels is None else self.labels.iloc[self.held.entries(periods)],
        )

    @property
    def latest(self) -> Rows:
        return self.edges[1:] - 1

    def held_on(self, row: int) -> Rows:
        """Which of its own periods each portfolio is in, or −1 before the first."""
        if self.starts is None:
            return np.zeros(len(self.edges) - 1, np.intp)
        return np.add.reduceat(self.starts <= row, self.edges[:-1], dtype=np.intp) - 1

    def only_latest(self) -> "Books":
        labels = None if self.labels is None else self.labels.iloc[self.held.entries(self.latest)]
        return Books(self.held.take(self.latest), np.arange(len(self.edges)), None, labels)

    def stops(self, end: int) -> Rows:
        """The row at which each period is over, which is `end` for a portfolio's last."""
        stops = np.full(len(self.held), end)
        if self.starts is not None:
            stops[:-1] = self.starts[1:]
            stops[self.latest] = end
        return stops

    def any(self, chosen: Mask) -> Mask:
        """The portfolios that hold any of the chosen entries."""
        return np.logical_or.reduceat(
            chosen & (self.held.amount != 0), self.held.edges[self.edges[:-1]]
        )

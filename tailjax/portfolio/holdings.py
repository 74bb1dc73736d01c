"""Holdings as a sparse matrix, so that time and memory follow what is held."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax.files.frames.floats import Floats, Mask, Rows

Statuses: TypeAlias = NDArray[np.int32]
MOST_LEVERAGE = 20  # where it is not said, weights whose sizes add up to more are money
_DENSE = 32  # a product of matrices does so many terms in the time that a gather does one


def distinct(codes: Rows) -> tuple[Rows, Rows]:
    """The distinct codes in rising order, and the place of each of `codes` among those."""
    used = np.bincount(codes) > 0
    return np.flatnonzero(used), (used.cumsum() - 1)[codes]


def _spans(edges: Rows, chosen: Rows) -> Rows | slice:
    """The places from `edges[i]` up to `edges[i + 1]`, for each `chosen` i in turn."""
    if (np.diff(chosen) == 1).all():
        return slice(edges[chosen[0]], edges[chosen[-1] + 1])
    counts = edges[chosen + 1] - edges[chosen]
    shifts = edges[chosen + 1] - np.cumsum(counts)
    return np.asarray(np.arange(counts.sum()) + shifts.repeat(counts))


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
        """The places of these periods' entries."""
        return _spans(self.edges, periods)

    def take(self, periods: Rows) -> "Holdings":
        edges = np.append(0, np.cumsum(self.edges[periods + 1] - self.edges[periods]))
        entries = self.entries(periods)
        return Holdings(edges, self.instrument[entries], self.amount[entries])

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
        instruments, places = distinct(self.instrument)
        return instruments, replace(self, instrument=places)

    def dense(self, width: int) -> Floats:
        cells = np.bincount(self.period * width + self.instrument, self.amount, len(self) * width)
        return np.asarray(cells, np.float64).reshape(len(self), width)

    def _is_dense(self, width: int) -> bool:
        return _DENSE * self.amount.size >= len(self) * width

    def times(self, table: Floats, *, finite: bool = True) -> Floats:
        """The product with a matrix that has a row for each instrument."""
        if finite and self._is_dense(len(table)):
            return self.dense(len(table)) @ table
        product = np.empty((len(self), table.shape[1]))
        with np.errstate(invalid="ignore"):
            for into, first, stop in zip(product, self.edges, self.edges[1:], strict=False):
                np.matmul(self.amount[first:stop], table[self.instrument[first:stop]], out=into)
        return product

    def times_known(self, table: Floats, *, by_column: bool = False) -> Floats:
        """`times`, with NaN for just those periods that hold a row which is not finite.

        `by_column`, they have it only in the columns where it is not.
        """
        lacking = ~np.isfinite(table.sum(axis=1))
        if not lacking.any():
            return self.times(table)
        if by_column:
            known, sizes = np.isfinite(table), replace(self, amount=np.abs(self.amount))
            product = self.times(np.where(known, table, 0))
            return np.where(sizes.times(1.0 - known) > 0, np.nan, product)
        product = self.times(np.where(lacking[:, None], 0, table))
        product[self.any(lacking[self.instrument] & (self.amount != 0))] = np.nan
        return product

    def scaled_rows(self, table: Floats) -> Floats:
        """`times_known`, where each period has one entry."""
        amount = self.amount[:, None]
        return np.where(amount == 0, 0, amount * table[self.instrument])

    def transposed(self, table: Floats, weights: Floats) -> Floats:
        """For each entry, its row of `table` times each of its period's rows of `weights`."""
        with np.errstate(invalid="ignore"):
            if self._is_dense(len(table)):
                return np.asarray((weights @ table.T)[self.period, :, self.instrument])
            each = np.split(self.instrument, self.edges[1:-1])
            return np.concatenate([table[x] @ own.T for x, own in zip(each, weights, strict=True)])


@dataclass(frozen=True, eq=False)
class Periods:
    """Each portfolio's periods, in the order of time. In a period, a portfolio holds the same.

    Attributes:
        edges: where each portfolio's periods begin, and the end of the last.
        starts: the row of the data from which each period is held. None if nothing is traded.
        line: that each entry comes from, if it comes from one.
        statuses: that the input gives each such entry.
        labels: what to call each entry in a table, where one is wanted.
    """

    held: Holdings
    edges: Rows
    starts: Rows | None = None
    line: Rows | None = None
    statuses: Statuses | None = None
    labels: pd.DataFrame | None = None

    @classmethod
    def untraded(cls, held: Holdings, line: Rows | None = None) -> "Periods":
        """Each period of `held` as a portfolio."""
        return cls(held, np.arange(len(held) + 1), line=line)

    def __getitem__(self, portfolios: slice | Rows) -> "Periods":
        counts = np.diff(self.edges)
        chosen = np.arange(len(counts))[portfolios]
        return self._take(np.r_[_spans(self.edges, chosen)], np.append(0, counts[chosen].cumsum()))

    def only(self, periods: Rows) -> "Periods":
        """Each of these periods as a portfolio that is never traded."""
        return replace(self._take(periods, np.arange(len(periods) + 1)), starts=None)

    def until(self, row: int) -> "Periods":
        """The periods that begin by this row. A portfolio that has none keeps its first."""
        if self.starts is None or (self.starts <= row).all():
            return self
        kept = self.starts <= row
        kept[self.edges[:-1]] = True
        begun = self._take(np.flatnonzero(kept), np.append(0, kept.cumsum())[self.edges])
        return replace(begun, starts=np.minimum(self.starts[kept], row))

    def _take(self, periods: Rows, edges: Rows) -> "Periods":
        entries = self.held.entries(periods)
        return Periods(
            self.held.take(periods),
            edges,
            None if self.starts is None else self.starts[periods],
            None if self.line is None else self.line[entries],
            None if self.statuses is None else self.statuses[entries],
            None if self.labels is None else self.labels.iloc[entries],
        )

    def of_portfolio(self, number: int) -> tuple[Holdings, Rows]:
        """One traded portfolio's holdings, and the row from which each period is held."""
        assert self.starts is not None
        periods = np.arange(self.edges[number], self.edges[number + 1])
        return self.held.take(periods), self.starts[periods]

    def owners(self, periods: Rows) -> Rows:
        """The portfolio of each of these periods."""
        return np.searchsorted(self.edges, periods, "right") - 1

    @property
    def latest(self) -> Rows:
        """Each portfolio's last period."""
        return self.edges[1:] - 1

    def held_on(self, row: int) -> Rows:
        """Which of its own periods each portfolio is in, or −1 before the first."""
        if self.starts is None:
            return np.zeros(len(self.edges) - 1, np.intp)
        return np.add.reduceat(self.starts <= row, self.edges[:-1], dtype=np.intp) - 1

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

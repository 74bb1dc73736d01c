"""The losses of series, worked out a chunk at a time. `PortfolioLosses` gives those of holdings.

The rows stay those of the data, so the first row of prices has no loss.
"""

from dataclasses import dataclass, fields, replace
from typing import ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax._diagnostics import Diagnostic
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.market import proxy
from tailjax.market.moves import Moves
from tailjax.numerics.status import Status
from tailjax.portfolio import coverage, holding_period
from tailjax.portfolio.coverage import Coverage, Recency
from tailjax.portfolio.holding_period import InLogs
from tailjax.valuation import compounding

Statuses: TypeAlias = NDArray[np.int32]
Column: TypeAlias = pd.Index | NDArray[np.generic]
WITHOUT_NUMBERS = (Status.NOT_FINITE, Status.UNPRICED)


class Verdict(NamedTuple):
    """What the input alone says of each result."""

    status: Statuses
    columns: dict[str, Column]
    diagnostics: list[Diagnostic]

    def over(self, fitted: NDArray[np.integer]) -> Statuses:
        """A fit's own fault comes first, unless it was given nothing, or the wrong holdings."""
        own = self.status.repeat(fitted.size // self.status.size)
        first = np.isin(own, [*WITHOUT_NUMBERS, Status.MISMATCH, Status.AMBIGUOUS])
        return np.where((fitted == Status.OK) | first, own, fitted).astype(np.int32)


@dataclass(frozen=True, eq=False, kw_only=True)
class Losses:
    """Checked data, and the series to be taken from it.

    A period is a time in which a series holds the same. Only traded portfolios have several.

    Attributes:
        places: of the series among the risk factors.
        faults: the status that the input gives each series.
        unfilled: the moves before their gaps were filled by proxy, if they were.
        days: the rows that each loss spans.
    """

    _OWN: ClassVar[tuple[str, ...]] = ("names", "places", "faults")

    moves: Moves
    index: pd.Index
    names: pd.Index
    places: Rows
    faults: Statuses
    unfilled: Moves | None = None
    log: bool = False
    days: int = 1
    is_one_series: bool = False

    def __len__(self) -> int:
        return len(self.names)

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        return self.moves.dates

    @property
    def row_labels(self) -> pd.Index:
        """The series' names, for a table with a row for each."""
        return self.names.to_flat_index().rename("series")

    def spoiled(self, series: Rows | slice = slice(None)) -> Mask:
        return np.asarray((self.faults[series, None] == WITHOUT_NUMBERS).any(axis=1))

    def of_series(self, series: slice | Rows) -> Self:
        return replace(self, **{x: getattr(self, x)[series] for x in self._OWN})

    def own(self) -> dict[str, object]:
        """What differs from one run of the series to another."""
        return {name: getattr(self, name) for name in self._OWN}

    def shared(self) -> dict[str, object]:
        """The rest, which a cluster is sent only once."""
        return {x.name: getattr(self, x.name) for x in fields(self) if x.name not in self._OWN}

    def as_known(self, rows: int) -> Self:
        """With any proxy estimated from the first `rows` alone."""
        if self.unfilled is None or rows == len(self.index):
            return self
        return self._with_moves(proxy.filled(self.unfilled, rows))

    def until(self, rows: int) -> Self:
        """With only the first `rows` as its history. Holdings keep today's value."""
        if self.unfilled is None:
            return replace(self._with_moves(self.moves.until(rows)), index=self.index[:rows])
        own = self.unfilled.until(rows)
        return replace(
            self._with_moves(proxy.filled(own, rows)), index=self.index[:rows], unfilled=own
        )

    def _with_moves(self, moves: Moves) -> Self:
        return replace(self, moves=moves)

    def latest(self, series: slice) -> Rows:
        """The last period of each of these series."""
        return np.arange(*series.indices(len(self)))

    def daily(self, periods: Rows, at: Rows | None = None, stop: int | None = None) -> Floats:
        """A row of one-row losses for each period, as if it had always been held, up to `stop`.

        Quantities that are traded are valued at the close of the rows `at`.
        """
        losses = self._daily(periods, at, stop)
        if self.log:  # a leveraged portfolio that loses everything has an infinite log loss
            with np.errstate(divide="ignore"):
                losses = 0.0 - np.log1p(np.maximum(-losses, -1))
        return losses

    def _daily(self, periods: Rows, at: Rows | None, stop: int | None) -> Floats:
        cells, moves = (self.places[periods], slice(stop)), self.moves
        if self.unfilled is None or moves.resting is None:
            return moves.losses[cells]
        own = self.unfilled.losses[cells]  # which will do across a holiday
        return np.where(moves.resting[cells] | ~np.isnan(own), own, moves.losses[cells])

    def capital(self, periods: Rows, at: Rows | None = None) -> Floats:
        """How each period compounds. Money and log returns add up."""
        return np.where(self.log, np.inf, self.moves.capital[self.places[periods]])

    @property
    def holds_quantities(self) -> bool:
        """Whether a loss over `days` is more than the compounded daily ones."""
        return False

    def over_days(self, periods: Rows, at: Rows | None = None) -> Floats:
        daily = self.daily(periods, at)
        if self.days == 1:
            return daily
        return holding_period.compounded(daily, self.capital(periods, at), self.days)

    def in_logs(self, daily: Floats, periods: Rows, at: Rows | None, compounds: bool) -> InLogs:
        """These periods' `daily` losses, for a forecaster that `compounds` them or adds them up."""
        capital = self.capital(periods, at) if compounds else np.full(len(daily), np.inf)
        held = self.over_days(periods, at) if compounds and self.holds_quantities else None
        return InLogs(compounding.to_logs(daily, capital), capital, self.days, held)

    def chunk(self, series: slice) -> Floats:
        """For each of these series and each row: the loss over `days`, of that row's holdings."""
        losses = self._chunk(series)
        losses[self.spoiled(series)] = np.nan
        return losses

    def _chunk(self, series: slice) -> Floats:
        return self.over_days(self.latest(series))

    def coverage(self, periods: Rows, first: Rows, stop: Rows) -> Coverage:
        return coverage.of_series(self.moves, self.places[periods], first, stop)

    def _coverage_since(self, first: int, tomorrow: bool) -> Coverage:
        ends = np.full(len(self), first), np.full(len(self), len(self.index))
        return self.coverage(self.latest(slice(None)), *ends)

    def _recency(self, periods: Rows, causes: list[Diagnostic]) -> Recency:
        return coverage.recency_of_series(self.moves, self.places[periods])

    def _columns(self, tomorrow: bool) -> dict[str, Column]:
        return {}

    def verdict(self, *, tomorrow: bool = False, first: int = 0) -> Verdict:
        """On results from the rows since `first`, or on the next day's forecasts from them."""
        causes: list[Diagnostic] = []
        columns: dict[str, Column] = {}
        found, sound = self._coverage_since(first, tomorrow), ~self.spoiled()
        short, stale = np.zeros(len(self), bool), np.zeros(len(self), bool)
        short[sound] = found.where(sound).incomplete(self.moves, causes)
        if tomorrow:
            last = np.full(len(self), -1)
            if sound.any():
                last[sound], stale[sound] = self._recency(self.latest(slice(None))[sound], causes)
            if self.unfilled is not None:
                recent = self._coverage_since(max(len(self.index) - coverage.RECENT, 0), True)
                short |= recent.proxy_share > coverage.MOST_PROXY
            labels = (self.index if self.dates is None else self.dates).to_flat_index()[last]
            columns["as_of"] = labels.where(last >= 0) if (last < 0).any() else labels
        if self.unfilled is not None:
            columns["proxy_share"] = found.proxy_share
        status = np.select(
            [self.faults > 0, stale, short],
            [self.faults, np.int32(Status.STALE), np.int32(Status.INCOMPLETE)],
        )
        return Verdict(status.astype(np.int32), columns | self._columns(tomorrow), causes)

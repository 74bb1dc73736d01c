"""What comes out of the gate: the losses of series or portfolios, worked out a chunk at a time.

The rows stay those of the data, so the first row of prices has no loss.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax.inputs import compounding, coverage, proxy
from tailjax.inputs.assets import Assets
from tailjax.inputs.books import Trades
from tailjax.inputs.coverage import Remarks
from tailjax.inputs.frames import Floats, Mask, Rows
from tailjax.numerics.status import Status

MOST_LEVERAGE = 5  # weights whose sizes add up to more than this are amounts of money
_OWN = ("names", "holdings", "spoiled", "trades")
_AT_ONCE = 128  # of one book's holdings


class Verdict(NamedTuple):
    """What the data alone says of each result."""

    status: NDArray[np.int32]
    columns: dict[str, Any]
    remarks: Remarks

    def over(self, fitted: NDArray[Any]) -> NDArray[Any]:
        """A fit's own fault comes first, unless the data left it nothing to fit."""
        own = self.status.repeat(fitted.size // self.status.size)
        return np.where((fitted == Status.OK) | (own == Status.NOT_FINITE), own, fitted)


@dataclass(frozen=True, eq=False)
class Losses:
    """Checked data, and what each series holds of it.

    Attributes:
        holdings: the place of each series among the assets, or each portfolio's latest weights.
        spoiled: the portfolios that hold an asset which can't be used.
        trades: for books that are traded.
        in_units: the holdings were positions. Trades still are, and `holdings` their values.
        unfilled: the assets before their gaps were filled by proxy, if they were.
        days: the rows that each loss spans.
    """

    assets: Assets
    index: pd.Index
    names: pd.Index
    holdings: Any
    spoiled: Mask
    trades: list[Trades] | None = None
    in_units: bool = False
    unfilled: Assets | None = None
    log: bool = False
    days: int = 1
    is_one_series: bool = False

    def __len__(self) -> int:
        return len(self.names)

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        return self.assets.dates

    @property
    def row_labels(self) -> pd.Index:
        """The series' names, for a table with a row for each."""
        return self.names.to_flat_index().rename("series")

    @property
    def are_portfolios(self) -> bool:
        return bool(self.holdings.ndim == 2)

    def of_series(self, series: slice) -> "Losses":
        own: dict[str, Any] = {name: x[series] for name, x in self.own().items() if x is not None}
        return replace(self, **own)

    def own(self) -> dict[str, Any]:
        """What differs from one run of the series to another."""
        return {name: getattr(self, name) for name in _OWN}

    def shared(self) -> dict[str, Any]:
        """The rest, which a cluster is sent only once."""
        return {x.name: getattr(self, x.name) for x in fields(self) if x.name not in _OWN}

    def as_known(self, rows: int) -> "Losses":
        """With any proxy estimated from the first `rows` alone."""
        if self.unfilled is None or rows == len(self.index):
            return self
        return replace(self, assets=proxy.filled(self.unfilled, rows))

    def daily(self, holdings: Any) -> Floats:
        """A row of one-row losses for each of `holdings`, as if it had always been held."""
        assets = self.assets
        if holdings.ndim == 2:
            losses = assets.of_portfolios(holdings)
        else:
            losses = assets.losses[holdings]
            if self.unfilled is not None and assets.resting is not None:  # its own will do
                own, rests = self.unfilled.losses[holdings], assets.resting[holdings]
                losses = np.where(rests | ~np.isnan(own), own, losses)
        if self.log:  # a leveraged portfolio that loses everything has an infinite log loss
            with np.errstate(divide="ignore"):
                losses = 0.0 - np.log1p(np.maximum(-losses, -1))
        return losses

    def units(self, holdings: Any) -> Floats:
        """How each of `holdings` compounds. Money and log returns add up."""
        if self.log or self.in_units:
            return np.full(len(holdings), np.inf)
        if holdings.ndim == 1:
            return np.asarray(self.assets.units[holdings])
        units = np.where(holdings != 0, self.assets.units, 1).max(axis=1)
        return np.where(np.abs(holdings).sum(axis=1) > MOST_LEVERAGE, np.inf, units)

    def chunk(self, series: slice) -> Floats:
        """For each of these series and each row: the loss over `days`, of that row's holdings."""
        if self.trades is None:
            losses = self._over_days(self.holdings[series])
            losses[self.spoiled[series]] = np.nan
            return losses
        books, source = self.trades[series], self._as_traded()
        losses = np.full((len(books), len(self.index)), np.nan)
        for into, book in zip(losses, books, strict=True):
            for amounts, rows, which in self._periods(book):
                into[rows] = source._over_days(amounts)[which, rows]
        losses[self.spoiled[series]] = np.nan
        return losses

    def _over_days(self, holdings: Any) -> Floats:
        daily = self.daily(holdings)
        return (
            daily
            if self.days == 1
            else compounding.over_days(daily, self.units(holdings), self.days)
        )

    @property
    def valued_daily(self) -> bool:
        """Whether the weights drift with the prices, from one trade to the next."""
        return self.trades is not None and self.in_units and self.assets.kind == "prices"

    def _as_traded(self) -> "Losses":
        return replace(self, assets=self.assets.in_money) if self.valued_daily else self

    def _periods(self, book: Trades) -> Iterator[tuple[Floats, Rows, Rows]]:
        """Some of a book's holdings at a time, the rows that they last for, and which on each."""
        edges = np.append(book.starts, len(self.index))
        for first in range(0, len(book.starts), _AT_ONCE):
            own = edges[first : first + _AT_ONCE + 1]
            which = np.repeat(np.arange(own.size - 1), np.diff(own))
            yield book.amounts[first : first + _AT_ONCE], np.arange(own[0], own[-1]), which

    def by_asset(self, series: slice, slopes: Floats) -> tuple[Floats, Floats]:
        """Slopes in `chunk(series)`, with an axis for VaR and ES: marginals, and components."""
        if self.trades is None:
            return self._by_asset(self.holdings[series], slopes)
        source, shape = self._as_traded(), (*slopes.shape[:2], len(self.assets.names))
        marginals, components = np.zeros(shape), np.zeros(shape)
        for i, book in enumerate(self.trades[series]):
            for amounts, rows, which in self._periods(book):
                apart = np.zeros((len(amounts), *slopes.shape[1:]))
                apart[which, :, rows] = slopes[i][:, rows].T
                marginal, component = source._by_asset(amounts, apart)
                marginals[i] += marginal.sum(axis=0)
                components[i] += component.sum(axis=0)
        if self.valued_daily:
            marginals /= self.assets.latest_prices[:, -1]
        return marginals, components

    def _by_asset(self, weights: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        if self.days > 1:
            daily, units = self.daily(weights), self.units(weights)
            slopes = compounding.slopes_by_day(slopes, daily, units, self.days)
        marginals = self.assets.in_weights(weights, slopes)
        return marginals, np.where(weights[:, None] == 0, 0, weights[:, None] * marginals)

    def coverage(self, holdings: Any, first: Rows, stop: Rows) -> coverage.Coverage:
        measure = coverage.of_portfolios if holdings.ndim == 2 else coverage.of_series
        return measure(self.assets, holdings, first, stop)

    def verdict(self, *, tomorrow: bool = False, first: int = 0) -> Verdict:
        """On results from the rows since `first`, or on the next day's forecasts from them."""
        rows, remarks = len(self.index), Remarks()
        columns: dict[str, Any] = {}
        if self.trades is None or tomorrow:
            ends = np.full(len(self), first), np.full(len(self), rows)
            found = self.coverage(self.holdings, *ends)
        else:
            starts = [book.starts for book in self.trades]
            stops = np.concatenate([np.append(x[1:], rows) for x in starts])
            amounts = np.concatenate([book.amounts for book in self.trades])
            edges = np.cumsum([0, *map(len, starts[:-1])])
            found = self.coverage(amounts, np.concatenate(starts), stops).summed(edges)
        sound = ~self.spoiled  # whose cause has been told already
        short, stale = np.zeros(len(self), bool), np.zeros(len(self), bool)
        short[sound] = found.where(sound).incomplete(self.assets, remarks)
        if tomorrow:
            last = np.full(len(self), -1)
            if sound.any():
                recency = coverage.recency(self.assets, self.holdings[sound], remarks)
                last[sound], stale[sound] = recency.last, recency.stale
                short[sound] |= recency.made_up
            labels = (self.index if self.dates is None else self.dates).to_flat_index()[last]
            columns["as_of"] = labels.where(last >= 0) if (last < 0).any() else labels
        if self.unfilled is not None:
            columns["proxy_share"] = found.proxy_share
        faults = [Status.NOT_FINITE, Status.STALE, Status.INCOMPLETE]
        status = np.select([self.spoiled, stale, short], faults, Status.OK).astype(np.int32)
        return Verdict(status, columns, remarks)

"""Daily losses over a holding period, where days may be missing. Series are rows."""

from typing import NamedTuple

import numpy as np

from tailjax.files.frames.floats import Floats, Rows
from tailjax.valuation.compounding import from_logs, to_logs

_TAIL = 2.5  # times p: the share of the periods whose mean loss stands for those about the VaR
_SLACK = 0.1  # standard deviations, which keep a ratio of two small tails near 1


def summed(values: Floats, days: int) -> Floats:
    """In each row that has a value, the sum of that and the next `days` − 1, if all have come."""
    sums = np.full_like(values, np.nan)
    for series, into in zip(values, sums, strict=True):
        rows = np.flatnonzero(~np.isnan(series))
        if rows.size >= days:
            into[rows[: rows.size - days + 1]] = np.convolve(series[rows], np.ones(days), "valid")
    return sums


def compounded(losses: Floats, capital: Floats, days: int) -> Floats:
    return np.asarray(from_logs(summed(to_logs(losses, capital), days), capital))


def ratio(top: Floats, bottom: Floats) -> Floats:
    """Of a loss to its log, or the other way round: 1 where both are 0, or not finite."""
    sound = (bottom != 0) & np.isfinite(bottom)
    result: Floats = np.divide(top, bottom, out=np.ones_like(top), where=sound)
    return result


def shared_among_days(weights: Floats, losses: Floats, capital: Floats, days: int) -> Floats:
    """`weights` on the compounded losses, with an axis for VaR and ES, as weights on the days.

    A derivative's parts would not add up to a compounded loss. So it is shared as its log is.
    """
    logs = to_logs(losses, capital)
    sums = summed(logs, days)
    by_sum, by_day = (
        weights * ratio(from_logs(sums, capital), sums)[:, None],
        np.zeros_like(weights),
    )
    for series, given, into in zip(logs, by_sum, by_day, strict=True):
        if (rows := np.flatnonzero(~np.isnan(series))).size:
            into[:, rows] = [np.convolve(x[rows], np.ones(days))[: rows.size] for x in given]
    return by_day * ratio(logs, losses)[:, None]


class InLogs(NamedTuple):
    """Daily losses for a forecaster, which takes them to add up over `days`.

    Those of weights, and of a single position, do so exactly once they are logs. Those of several
    positions, or of options, don't. Their forecast is scaled by how the tail of the true past
    losses, `held`, compares with that of the sums.
    """

    daily: Floats
    capital: Floats
    days: int
    held: Floats | None = None

    def factors(self, ps: list[float], first: Rows, stop: Rows) -> Floats:
        """For each series and p, from the periods that lie within its rows."""
        result = np.ones((len(self.daily), len(ps)))
        if self.held is None:
            return result
        sums, ends = summed(self.daily, self.days), ~np.isnan(self.daily)
        for i, both in enumerate(zip(to_logs(self.held, self.capital), sums, strict=True)):
            rows = first[i] + np.flatnonzero(ends[i, first[i] : stop[i]])[: 1 - self.days]
            past = np.stack([x[rows] for x in both])
            if (
                rows.size < 2
                or not np.isfinite(past).all()
                or not (slack := _SLACK * past[1].std())
            ):
                continue
            counts = np.clip(np.ceil(_TAIL * np.array(ps) * rows.size).astype(int), 1, rows.size)
            largest = -np.sort(np.partition(-past, counts.max() - 1)[:, : counts.max()])
            tails = np.maximum(largest.cumsum(axis=1)[:, counts - 1] / counts, 0) + slack
            result[i] = tails[0] / tails[1]
        return result

"""Losses over several rows. Returns compound, and everything else adds up.

A `unit` is the loss that takes all: 1 for fractions, 100 for percent, and infinity for amounts that
add up. Series are rows, and each has its own unit.
"""

import numpy as np

from tailjax.inputs.frames import Floats

_FIRST = 64  # the values that show a series' unit. Later ones must not change earlier forecasts.
_NEARLY_ALL = 1 - 1e-9


def units_of(returns: Floats) -> Floats:
    """Fractions if most moves are below 0.1, and else percent if most are below 10."""
    begins = np.argmax((returns > 0) | (returns < 0), axis=1)
    rows = np.minimum(begins[:, None] + np.arange(_FIRST), returns.shape[1] - 1)
    sizes = np.abs(np.take_along_axis(returns, rows, axis=1))
    moves, over_tenth, over_ten = (np.count_nonzero(sizes > x, axis=1) for x in (0, 0.1, 10))
    return np.select([2 * over_tenth <= moves, 2 * over_ten <= moves], [1.0, 100.0], np.inf)


def _column(units: Floats, like: Floats) -> Floats:
    return units.reshape(-1, *[1] * (like.ndim - 1))


def to_logs(losses: Floats, units: Floats) -> Floats:
    """Losses that add up over rows, in the same unit."""
    logs, finite = losses.copy(), np.isfinite(units)
    unit = _column(units[finite], losses)
    logs[finite] = -unit * np.log1p(-np.minimum(losses[finite] / unit, _NEARLY_ALL))
    return logs


def from_logs(logs: Floats, units: Floats) -> Floats:
    losses, finite = logs.copy(), np.isfinite(units)
    unit = _column(units[finite], logs)
    with np.errstate(over="ignore"):
        losses[finite] = -unit * np.expm1(-logs[finite] / unit)
    return losses


def summed(values: Floats, days: int) -> Floats:
    """In each row that has a value, the sum of that and the next `days` − 1, if all have come."""
    sums = np.full_like(values, np.nan)
    for series, into in zip(values, sums, strict=True):
        rows = np.flatnonzero(~np.isnan(series))
        if rows.size >= days:
            into[rows[: rows.size - days + 1]] = np.convolve(series[rows], np.ones(days), "valid")
    return sums


def over_days(losses: Floats, units: Floats, days: int) -> Floats:
    return losses if days == 1 else from_logs(summed(to_logs(losses, units), days), units)


def ratio(top: Floats, bottom: Floats) -> Floats:
    """Of a loss to its log, or the other way round: 1 where both are 0, or not finite."""
    sound = (bottom != 0) & np.isfinite(bottom)
    result: Floats = np.divide(top, bottom, out=np.ones_like(top), where=sound)
    return result


def slopes_by_day(slopes: Floats, losses: Floats, units: Floats, days: int) -> Floats:
    """`slopes` on the losses over `days`, with an axis for VaR and ES, as slopes on each day's.

    Each compounded loss is shared among its days as its log is, so slope × loss keeps its sum.
    """
    if days == 1:
        return slopes
    logs = to_logs(losses, units)
    sums = summed(logs, days)
    by_sum, by_day = slopes * ratio(from_logs(sums, units), sums)[:, None], np.zeros_like(slopes)
    for series, given, into in zip(logs, by_sum, by_day, strict=True):
        if (rows := np.flatnonzero(~np.isnan(series))).size:
            into[:, rows] = [np.convolve(x[rows], np.ones(days))[: rows.size] for x in given]
    return by_day * ratio(logs, losses)[:, None]

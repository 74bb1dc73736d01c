"""The daily cycle of rows within a day: how large each time of day's moves usually are.

A day's cycle is estimated from the days before it. Series are rows.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tailjax._types import Kind
from tailjax.files.frames.floats import Floats, Rows

LEAST_DAYS = 10
_FINEST = pd.Timedelta(minutes=5)
_WEEK = 5  # days, over whose mean size a move is measured
_NOISE = (
    2  # squared standard errors, at which half of a time's difference from the rest is believed
)


class Times(NamedTuple):
    """For each row, and some rows after the last: its day, and its time of day, from 0."""

    day: Rows
    slot: Rows


def step_within_days(dates: pd.DatetimeIndex | None, kind: Kind) -> pd.Timedelta | None:
    """The usual time from one row to the next, if rows are within a day."""
    if dates is None or len(dates) < 3:
        return None
    steps = np.diff(dates.tz_localize(None).to_numpy())
    step = np.sort(steps.view(np.int64)).view(steps.dtype)[len(steps) // 2]
    if not np.timedelta64(0, "h") < step < np.timedelta64(20, "h"):
        return None
    if kind == "losses" and np.mean(steps == step) < 0.5:  # claims come when they come
        return None
    usual: pd.Timedelta = pd.Timedelta(step)
    return usual


def times_of(dates: pd.DatetimeIndex, step: pd.Timedelta, ahead: int) -> Times:
    """The rows `ahead` follow as they did on the day before."""
    local = dates.tz_localize(None)
    days = local.normalize()
    day = days.factorize()[0]
    opens = np.diff(day, prepend=-1) > 0  # such a row spans the night
    slot = pd.factorize(np.where(opens, -1, (local - days) // max(step, _FINEST)))[0]
    earlier = np.flatnonzero((day < day[-1]) & (local - days == (local - days)[-1]))
    period = len(day) - 1 - earlier[-1] if earlier.size else np.count_nonzero(day == day[-1])
    later = np.resize(slot[-period:], ahead)
    return Times(np.append(day, day[-1] + np.cumsum(later == 0)), np.append(slot, later))


def factors(losses: Floats, times: Times, days: int) -> tuple[Floats, Floats]:
    """For each row's loss; and for the `days` rows from each row on, and from the next."""
    (count, rows), (day, slot) = losses.shape, times
    shape = day[rows] + 2, slot.max() + 1
    own, ahead = np.empty((count, rows)), np.zeros((count, rows + 1))
    for series, sizes in enumerate(np.abs(losses)):
        seen = np.flatnonzero(np.isfinite(sizes))
        on, size = day[seen], sizes[seen]
        total, n = (np.convolve(np.bincount(on, x, 1), np.ones(_WEEK)) for x in (size, None))
        usual = total[on] / n[on]
        cells = (on + 1) * shape[1] + slot[seen]  # which count from the next day on
        n, total = (
            np.bincount(cells, x, shape[0] * shape[1]).reshape(shape).cumsum(axis=0)
            for x in (usual > 0, size / np.where(usual > 0, usual, 1))
        )
        logs = np.log((total + 1) / (n + 1))
        logs -= np.median(logs, axis=1, keepdims=True)
        table = np.exp(logs * n * logs**2 / (n * logs**2 + _NOISE))
        own[series] = table[day[:rows], slot[:rows]]
        for i in range(days):
            ahead[series] += table[day[: rows + 1], slot[i : i + rows + 1]] ** 2 / days
    return own, np.sqrt(ahead)

"""Values that only fill a gap, where the data leaves no doubt of it. They are taken as missing.

A day without a move thins out the tail: weekends that repeat Friday lower a 99% VaR by a tenth.
"""

import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.files.frames.labels import show_some
from tailjax.market.checks.screening import STALE_ROWS

_LEAST_WEEKS = 6
_DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def without_filling(
    frame: pd.DataFrame, dates: pd.DatetimeIndex | None, kind: str, held: Mask
) -> tuple[pd.DataFrame, pd.DatetimeIndex | None]:
    """Without the days on which a series' market is closed, or those before it begins.

    Rows of a closed day are dropped if no series moves in them.
    """
    changes = kind in ("returns", "losses")
    if dates is not None and dates.is_unique and (dates.day_of_week >= 5).sum() >= _LEAST_WEEKS:
        table, weekday = frame.to_numpy().T, dates.day_of_week.to_numpy()
        still = _still(table, changes)
        if (closed := _closed_days(table, still, weekday, kind)).any():
            if (told := closed.any(axis=1) & held).any():
                days = (_DAYS[x] for x in np.flatnonzero(closed[told].any(axis=0)))
                warn(
                    "filled_weekends",
                    f"{show_some(frame.columns[told])} stands still on {' and '.join(days)}, as if "
                    "closed days were filled. That would lower the VaR, so they are left out.",
                    frame.columns[told],
                )
            kept = ~(closed[:, weekday].any(axis=0) & (still | np.isnan(table)).all(axis=0))
            frame, dates = frame.mask((still & closed[:, weekday]).T).loc[kept], dates[kept]
    return _from_first_moves(frame, changes, held) if kind in (
        "prices",
        "returns",
    ) else frame, dates


def _still(table: Floats, changes: bool) -> Mask:
    if changes:
        return np.asarray(table == 0)
    return np.pad(table[:, 1:] == table[:, :-1], ((0, 0), (1, 0)))


def _closed_days(table: Floats, still: Mask, weekday: Rows, kind: str) -> Mask:
    """For each series, the days of the week on which it moves less than half as often as usual."""
    closed, week = np.zeros((len(table), 7), bool), np.eye(7, dtype=np.float32)[weekday]
    some = np.flatnonzero(np.count_nonzero(still, axis=1) >= _LEAST_WEEKS)
    if kind == "losses":  # for claims, unlike a profit and loss, a day of none is an observation
        some = some[(table[some] < 0).any(axis=1)]
    seen = ~np.isnan(table[some]) @ week
    moving = 1 - still[some] @ week / np.maximum(seen, 1)
    usual = np.median(moving, axis=1, keepdims=True)
    # By chance, a day of the week falls this far short once in some thousands.
    beyond_chance = seen * (usual - moving) ** 2 > 12 * np.maximum(usual * (1 - usual), 0.2)
    closed[some] = (moving < usual / 2) & (usual > 0.5) & beyond_chance & (seen >= _LEAST_WEEKS)
    return closed


def _from_first_moves(frame: pd.DataFrame, changes: bool, held: Mask) -> pd.DataFrame:
    """Zeros before the first return, or the first price carried back, stand for no listing yet."""
    table = frame.to_numpy().T
    flat = np.flatnonzero(_still(table[:, :STALE_ROWS], changes)[:, 1:].all(axis=1))
    moved = ~(_still(table[flat], changes) | np.isnan(table[flat]))
    moved[:, 0] &= changes
    first = np.argmax(moved, axis=1)
    # Cash never moves, and a rate that a bank sets only now and then.
    late = (first >= STALE_ROWS) & (2 * moved.sum(axis=1) > table.shape[1] - first)
    if not late.any():
        return frame
    begins = np.zeros(len(table), int)
    begins[flat[late]] = first[late] - (not changes)
    if (told := (begins > 0) & held).any():
        warn(
            "filled_start",
            f"{show_some(frame.columns[told])} stands still for up to {begins[told].max():,} rows "
            "before its first move, as if the time before it began were filled. They are left out.",
            frame.columns[told],
        )
    return frame.mask(np.arange(len(frame))[:, None] < begins)

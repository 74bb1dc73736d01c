"""Losses that would mislead running averages for months: a flat stretch, and an early bad print.

Each is judged from the days up to the first forecast that it bears on. Series are rows.
"""

import numpy as np

from tailjax.files.frames.floats import Floats, Mask

_LEAST_RUN, _UNLIKELY = 3, np.log(1e-5)
_FARTHEST = 12  # times the size that a fifth of the early moves exceed
_UNCAPPED = 5  # the first days, on which the forecaster has no cap of its own


def blank_flat_stretches(losses: Floats) -> None:
    """Make missing the part of each run of no moves that the series' own past can't explain."""
    if not (zero := losses == 0).any():
        return
    still = zero | np.isnan(losses)
    for series in np.flatnonzero((zero[:, 2:] & still[:, 1:-1] & still[:, :-2]).any(axis=1)):
        rows = np.flatnonzero(~np.isnan(losses[series]))
        if (idle := zero[series, rows]).all():
            continue
        edges = np.flatnonzero(np.diff(idle, prepend=False, append=False)).reshape(-1, 2)
        before, blanked = np.append(0, idle.cumsum()), 0
        for first, stop in edges[edges[:, 1] - edges[:, 0] >= _LEAST_RUN].tolist():
            share = (before[first] - blanked + 1) / (first - blanked + 2)
            if stop - first > (kept := max(int(_UNLIKELY / np.log(share)), _LEAST_RUN - 1)):
                begin = first + kept if first else 0
                losses[series, rows[begin:stop]] = np.nan
                blanked += stop - begin


def blank_early_prints(losses: Floats, days: int) -> Mask:
    """Make missing each jump in the first `days` that the next day undoes, and say whose they are.

    So too a jump from the very first price. Other jumps of the very first days are capped.
    """
    found, first = np.zeros(len(losses), bool), int(np.isnan(losses[:, :1]).all())
    sizes = np.abs(losses[:, first : first + days])
    largest = sizes.max(axis=1, keepdims=True, initial=0)
    if (np.count_nonzero(_FARTHEST * sizes >= largest, axis=1) >= days // 5).all():
        return found  # as nearly always, no day is missing and none is far out
    rows = np.argmax(~np.isnan(losses), axis=1)[:, None] + np.arange(2 * days)
    early = np.take_along_axis(losses, np.minimum(rows, losses.shape[1] - 1), axis=1)
    seen = np.isfinite(early) & (rows < losses.shape[1])
    seen &= seen.cumsum(axis=1) <= days
    sizes = np.sort(np.where(seen, np.abs(early), 0), axis=1)
    limits = _FARTHEST * sizes[:, -days // 5]
    for series in np.flatnonzero((sizes[:, -1] > limits) & (limits > 0)):
        own, limit = rows[series, seen[series]], limits[series]
        moves = losses[series, own]
        signs = np.sign(moves) * (np.abs(moves) > limit)
        undone = signs[:-1] * signs[1:] < 0
        printed = np.append(undone, False) | np.append(signs[0] != 0, undone)
        moves[:_UNCAPPED] = np.clip(moves[:_UNCAPPED], -limit, limit)
        losses[series, own], found[series] = np.where(printed, np.nan, moves), printed.any()
    return found

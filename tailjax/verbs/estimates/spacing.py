"""How a dated series is spaced in time, and the same series with one row for each step.

A gauge reads at a fixed step, and a year has all its steps, whether or not they were observed.
A market closes each week and claims come when they will, so their year has the rows that it shows.
Yearly maxima have one row a year, on whichever day each came.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.portfolio.book import Book
from tailjax.verbs.estimates.durations import DAY, YEAR

_WINDOW = 32  # steps, whose lower quartile is the local one
_NEAR, _REGULAR = 0.12, 0.3  # a gauge has this share of its steps so near to the local one
_COARSEST = 0.2  # the share of the time that a step needs, for finer ones to be thinned to it
_UNEVEN = 0.02  # the share of rows or of time at another step that is worth a warning
_CLOSED = 14 * DAY  # a market's gap of over this is no holiday
_SHARED_YEARS = 0.05  # the share of yearly maxima that may fall in the year of the one before
_SPARSEST = 8  # steps for each loss, beyond which gaps are closed up


class Spacing(NamedTuple):
    per_year: float  # rows
    kept: Rows  # the rows of the data that are used
    places: Rows  # where they go
    uneven: bool


class Spaced(NamedTuple):
    """A row for each series."""

    losses: Floats
    per_year: Floats
    uneven: Mask


def seconds_of(book: Book) -> Floats | None:
    """The time of each row since the first midnight, if the rows have times."""
    if isinstance(book.index, pd.TimedeltaIndex):
        return np.asarray(book.index.total_seconds())
    if (dates := book.dates) is None or not len(dates):
        return None
    ticks = (dates - dates[0].normalize()).to_numpy()
    seconds: Floats = ticks / np.timedelta64(1, "s")
    return seconds


def spaced(block: Floats, seconds: Floats) -> Spaced:
    """Series with the same gaps share the work."""
    known: dict[bytes, Spacing] = {}
    found = []
    for seen in ~np.isnan(block):
        if (key := seen.tobytes()) not in known:
            known[key] = _spacing(np.flatnonzero(seen), seconds)
        found.append(known[key])
    even = np.full((len(block), 1 + max(x.places.max(initial=0) for x in known.values())), np.nan)
    for row, series, spacing in zip(even, block, found, strict=True):
        row[spacing.places] = series[spacing.kept]
    return Spaced(even, np.array([x.per_year for x in found]), np.array([x.uneven for x in found]))


def _years_of_their_own(times: Floats) -> Rows | None:
    """Each row's year from 0, if they are yearly maxima that are dated by their events.

    Such a record has no two rows in one year, but its year may begin in any season, as a water year
    does. A few rows may share one, for a flood near the turn can be booked to either. Rows that
    come at random share far more.
    """
    if not 0.8 * YEAR < np.median(np.diff(times)) < 1.5 * YEAR:
        return None
    starts = np.arange(366)[:, None] * DAY
    steps = np.diff(np.floor((times - starts) / YEAR), axis=1).astype(np.int64)
    shared = np.count_nonzero(steps == 0, axis=1)
    if shared.min() > _SHARED_YEARS * times.size:
        return None
    best = steps[np.lexsort((steps.sum(axis=1), shared))[0]]
    return np.cumsum(np.append(0, np.maximum(best, 1)))


def _spacing(rows: Rows, seconds: Floats) -> Spacing:
    times = seconds[rows]
    steps, in_a_row = np.diff(times), np.arange(rows.size)
    if not steps.sum() > 0:
        return Spacing(np.nan, rows, in_a_row, False)
    if steps.min() == steps.max():
        return Spacing(YEAR / steps[0], rows, in_a_row, False)
    if (years := _years_of_their_own(times)) is not None:
        return Spacing(1.0, rows, years, False)
    width = min(_WINDOW, steps.size)
    windows = steps[: steps.size // width * width].reshape(-1, width)
    local = np.partition(windows, width // 4, axis=1)[:, width // 4]
    near = np.abs(windows - local[:, None]) < _NEAR * local[:, None]
    if near.mean() < _REGULAR or np.mean(steps == 0) > 0.01:
        return Spacing(YEAR / steps.mean(), rows, in_a_row, False)

    ordered = np.sort(local)
    usual = ordered[np.searchsorted(np.cumsum(ordered), (1 - _COARSEST) * ordered.sum())]
    step = float(steps[np.abs(steps - usual) < _NEAR * usual].mean())
    other = (local < 0.75 * step) | (local > 1.4 * step)
    moves = np.where(steps > 0.75 * step, np.round(steps / step), steps / usual)
    places = np.floor(np.cumsum(np.append(0, moves)) + 1e-6).astype(np.int64)
    first = np.append(True, np.diff(places) > 0)
    uneven = bool(max(1 - first.mean(), local[other].sum() / local.sum()) > _UNEVEN)
    rows, places, times = rows[first], places[first], times[first]

    weekdays = np.bincount((times / DAY + 0.05).astype(np.int64) % 7, minlength=7)
    if step < 3 * DAY and np.ptp(times) > 2 * _CLOSED and weekdays.min() < 0.1 * weekdays.max():
        steps = np.diff(times)
        return Spacing(YEAR / steps[steps <= _CLOSED].mean(), rows, in_a_row[: rows.size], uneven)
    if places[-1] > _SPARSEST * rows.size:
        places = in_a_row[: rows.size]
    return Spacing(YEAR / step, rows, places, uneven)

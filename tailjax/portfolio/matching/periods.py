"""Lines of holdings, sorted into each portfolio's periods."""

import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax._spelling import option
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats, Rows
from tailjax.files.frames.labels import show
from tailjax.portfolio.holdings import Holdings, Periods
from tailjax.portfolio.lines import Lines, firsts


def first_rows(days: pd.DatetimeIndex, dates: pd.DatetimeIndex) -> Rows:
    """The first row of the data after each of `days`."""
    if days.tz is not None and dates.tz is not None and not days.equals(days.normalize()):
        days = days.tz_convert(dates.tz)
    days, dates = days.tz_localize(None), dates.tz_localize(None)
    # A bare date stands for the end of that day, whatever hour the data is stamped with.
    return (dates.normalize() if days.is_normalized else dates).searchsorted(days, "right")


def starts_of(lines: Lines, dates: pd.DatetimeIndex | None) -> Rows | None:
    """The row from which each line is held, if the holdings change."""
    if lines.dates is None:
        return None
    if dates is None:
        raise InputError(
            f"{option('over_time', True)} needs data with dates, to tell when each holding began."
        )
    codes, days = lines.dates.factorize()
    days, end = pd.DatetimeIndex(days), dates[-1].tz_localize(None)
    if (late := days.tz_localize(None).normalize() > end + (dates[1:] - dates[:-1]).max()).any():
        warn(
            "holdings_after_data",
            f"{late.sum():,} dates of the holdings are after the data ends on {show(dates[-1])}. "
            "The next day is forecast for the last of them.",
        )
    return np.asarray(first_rows(days, dates)[codes])


def in_periods(lines: Lines, instrument: Rows, amount: Floats, starts: Rows | None) -> Periods:
    """The lines' amounts of their instruments, sorted by portfolio and by time."""
    owner = lines.owner
    line = np.arange(len(lines))
    order: Rows | slice = slice(None)
    if starts is None or lines.dates is None:
        if (owner[1:] < owner[:-1]).any():
            order = np.argsort(owner, kind="stable")
        edges = np.append(0, np.cumsum(np.bincount(owner)))
        return Periods.untraded(Holdings(edges, instrument[order], amount[order]), line[order])
    days = starts if lines.traded else lines.dates.values.view(np.int64)
    if ((owner[1:] < owner[:-1]) | ((owner[1:] == owner[:-1]) & (days[1:] < days[:-1]))).any():
        order = np.argsort(owner * len(days) + pd.factorize(days, sort=True)[0], kind="stable")
    owner, days, starts = owner[order], days[order], starts[order]
    opens = np.flatnonzero(np.append(True, (owner[1:] != owner[:-1]) | (days[1:] != days[:-1])))
    held = Holdings(np.append(opens, len(owner)), instrument[order], amount[order])
    owner, starts = owner[opens], starts[opens]
    # Of several dates before one row, the last counts.
    kept = np.flatnonzero(np.diff(owner, append=-1) | np.diff(starts, append=0))
    edges = np.append(0, np.cumsum(np.bincount(owner[kept])))
    periods = Periods(held.take(kept), edges, starts[kept], line[order][held.entries(kept)])
    return _cumulated(periods) if lines.traded else periods


def _cumulated(trades: Periods) -> Periods:
    """What is held after each period's trades."""
    assert trades.line is not None
    parts = []
    for first, stop in zip(trades.edges, trades.edges[1:], strict=False):
        instruments, own = trades.held.take(periods := np.arange(first, stop)).narrowed()
        totals = own.dense(instruments.size).cumsum(axis=0)
        listed = np.abs(totals) > 1e-9 * np.abs(totals).max(axis=0)
        totals[~listed] = 0
        listed[~listed.any(axis=1), 0] = True
        places = np.nonzero(listed)[1]
        origins = trades.line[trades.held.entries(periods)][firsts(own.instrument)]
        parts.append((listed.sum(axis=1), instruments[places], totals[listed], origins[places]))
    counts, instrument, amount, line = map(np.concatenate, zip(*parts, strict=True))
    held = Holdings(np.append(0, np.cumsum(counts)), instrument, amount)
    return Periods(held, trades.edges, trades.starts, line)

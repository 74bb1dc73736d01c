"""The dates of a table's rows."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax.errors import InputError
from tailjax.files.dates import numbered_dates, written_dates
from tailjax.files.frames import headings
from tailjax.files.frames.labels import show, show_some
from tailjax.files.job import ReadOptions


def dates_of(index: pd.Index) -> pd.DatetimeIndex | None:
    """The row labels as dates, if that is what they are, in any spelling that a file may have."""
    if isinstance(index, pd.DatetimeIndex):
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.CategoricalIndex):
        return dates_of(pd.Index(index.to_numpy()))
    if isinstance(index, pd.RangeIndex | pd.MultiIndex) or index.empty:
        return None
    holds = pd.api.types.infer_dtype(index)
    if holds in ("integer", "floating"):
        return _from_numbers(index)
    if holds in ("date", "datetime", "datetime64", "string"):
        return _from_text(np.array([str(x) for x in index.where(index.notna(), "")], object))
    return None


def _from_numbers(index: pd.Index) -> pd.DatetimeIndex | None:
    values = index.to_numpy(np.float64, na_value=np.nan)
    headed = headings.key(str(index.name)) in headings.DATES
    if not headed and not values[0] >= numbered_dates.LEAST:
        return None
    found = numbered_dates.from_numbers(values, headed=headed)
    return None if found is None or found[0].hasnans else found[0]


def _from_text(cells: NDArray[Any]) -> pd.DatetimeIndex | None:
    sample = cells[:: max(len(cells) // 20, 1)]
    if not cells[0][:1].isdigit() and not any(map(written_dates.is_date, sample)):
        return None
    exact = pd.DatetimeIndex(pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True))
    if 2 * sum(map(written_dates.is_date, sample)) <= len(sample):
        return None if exact.hasnans else exact.tz_localize(None)
    readings, refusals = [], []
    for dayfirst in (False, True):
        try:
            readings.append(written_dates.from_text(cells, ReadOptions("", dayfirst)))
        except written_dates.BadDate as refusal:
            refusals.append(refusal)
    if not exact.hasnans:
        readings.append(exact)  # local times repeat when the clocks go back
    if not readings:
        last = max(refusals, key=lambda refusal: refusal.row)
        raise InputError(f"the label of row {last.row + 1:,}: {last}")

    def unevenness(dates: pd.DatetimeIndex) -> tuple[bool, bool, object]:
        """With its days and months swapped, a calendar has gaps of most of a year."""
        steps = np.abs((dates[1:] - dates[:-1]).days.to_numpy())
        return not written_dates.in_order(dates), dates.has_duplicates, steps.max(initial=0) // 60

    return min(readings, key=unevenness)


def require_time_order(dates: pd.DatetimeIndex, what: str = "the data") -> None:
    if dates.hasnans:
        row = int(np.argmax(dates.isna())) + 1
        raise InputError(f"row {row:,} of {what} has no date. Give it one, or drop the row.")
    if dates.has_duplicates:
        raise InputError(
            f"{what} has duplicate dates: {show_some(dates[dates.duplicated()].unique())}. "
            "Keep one row for each date."
        )
    if not dates.is_monotonic_increasing:
        row = int(np.argmax(dates[1:] < dates[:-1]))
        raise InputError(
            f"the dates of {what} must run from oldest to newest, but {show(dates[row + 1])} "
            f"follows {show(dates[row])}. Sort them with sort_index(), as dates and not as text."
        )


def end_of(date: Any, dates: pd.DatetimeIndex, what: str) -> pd.Timestamp:
    """The last moment of the day, month or year named, on the data's own clock."""
    try:
        if isinstance(date, str):
            pd.to_datetime(date, format="ISO8601")  # 03/04/2020 could be either of two days
        if isinstance(date, str | pd.Period):
            return pd.Period(date).end_time
        moment: pd.Timestamp = pd.Timestamp(date)
        if moment.tz is not None:
            moment = moment.tz_convert(dates.tz or moment.tz).tz_localize(None)
        return moment.to_period("D").end_time if moment == moment.normalize() else moment
    except (AttributeError, ValueError):
        raise InputError(f"{what} {date!r} is not a date. Write it like 2019-12-31.") from None

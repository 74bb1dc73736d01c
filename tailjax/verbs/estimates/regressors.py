"""The regressors of `estimate`: their values on each row of the data, and where to answer."""

import datetime
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax._spelling import option
from tailjax._types import Table
from tailjax.errors import InputError
from tailjax.files.dates.index import dates_of
from tailjax.files.frames.floats import Floats, as_frame
from tailjax.files.frames.labels import show, show_some
from tailjax.market.regressors import known_by_then
from tailjax.portfolio.book import Book

_TIME = "time"


class Regressors(NamedTuple):
    rows: Floats  # a row for each of the data's, and a column for each regressor
    at: Floats
    names: tuple[str, ...]


def regressors_of(table: Table | None, trend: bool, at: object, book: Book) -> Regressors | None:
    """The columns of `table`, and then time if there is a `trend`. None if there are neither."""
    if table is None and not trend:
        if at is not None:
            raise InputError(
                f"at gives values of the regressors. Add regressors, or {option('trend', True)}."
            )
        return None
    frame = pd.DataFrame(index=book.index) if table is None else _from_their_starts(table)
    rows = np.empty((len(book.index), 0)) if table is None else _on_rows(frame, book)
    if (gaps := _gaps(frame)).any(axis=None):
        rows = np.where(_on_rows(gaps.astype(float), book) > 0, np.nan, rows)
    if trend and _TIME in frame.columns:
        raise InputError(f"the trend is named {_TIME!r}, and so is a regressor. Rename that one.")
    if (lacking := np.isnan(rows).any(axis=1)).any():
        warn(
            "regressors_missing",
            f"{lacking.sum():,} rows of the data come before a regressor's first value or in a gap "
            "of it, and are left out.",
        )
    date = pd.Timestamp(at) if isinstance(at, datetime.date | np.datetime64) else None
    if isinstance(at, str):
        date = _date(at)
    answer_at = _last_values(frame, date)
    if trend:
        rows = np.column_stack([rows, _times(book)])
        # Regressors that run on past the data, as a scenario does, take the time with them.
        dates = dates_of(frame.index) if book.dates is not None else None
        answer_at[_TIME] = rows[-1, -1] if dates is None else max(rows[-1, -1], _years(dates)[-1])
        if date is not None:
            if book.dates is None:
                raise InputError("at is a date, but the data has no dates. Give a row's number.")
            answer_at[_TIME] = _years(pd.DatetimeIndex([date]))[0]
    if at is not None and date is None:
        answer_at |= _stated(at, list(answer_at))
    return Regressors(rows, np.array(list(answer_at.values()), float), tuple(map(str, answer_at)))


def _on_rows(frame: pd.DataFrame, book: Book) -> Floats:
    """For each row, the mean of a regressor's values within its period, or else the latest one."""
    latest, periods = known_by_then(frame, book), _periods(book.dates)
    assert latest is not None
    if periods is None or not isinstance(frame.index, pd.DatetimeIndex):
        return latest
    within = frame.groupby(periods.get_indexer(_months(frame.index)))
    counts, means = (x.reindex(range(len(periods))) for x in (within.count(), within.mean()))
    return np.where(counts > 1, means, latest)


def _months(dates: pd.DatetimeIndex) -> pd.Index:
    return 12 * dates.year + dates.month


def _periods(dates: pd.DatetimeIndex | None) -> pd.IntervalIndex | None:
    """The months that each row stands for, if all rows are dated by a month's first or last day.

    So a yearly maximum that is dated 1 January or 31 December is that of its whole year.
    """
    if dates is None or len(dates) < 2:
        return None
    at_starts, months = (dates.day == 1).all(), _months(dates)
    if not (at_starts or (dates.day == dates.days_in_month).all()) or months.has_duplicates:
        return None
    length = np.gcd.reduce(np.diff(months))
    firsts = months if at_starts else months + 1 - length
    return pd.IntervalIndex.from_arrays(firsts, firsts + length, closed="left")


def _gaps(frame: pd.DataFrame) -> pd.DataFrame:
    """The blank cells between two values that are over twice as far apart as is usual for them."""
    places = frame.notna().mul(np.arange(len(frame)), axis=0).where(frame.notna())
    usual = (places - places.ffill().shift()).median()
    return places.bfill() - places.ffill() > 2 * usual


def _from_their_starts(table: Table) -> pd.DataFrame:
    """The table, with the value for a month, quarter or year dated by the first day of that.

    Unlike a forecast, a fit may use a year's value for a flood in that year's spring.
    """
    frame = as_frame(table, "the table of regressors")
    if frame.columns.has_duplicates or frame.empty:
        raise InputError(
            "the table of regressors needs rows, and a name of its own for each column."
        )
    dates = dates_of(frame.index)
    if dates is None:
        return frame
    dates = dates.tz_localize(None) if dates.is_month_end.all() else dates
    for period, ends in (
        ("Y", dates.is_year_end),
        ("Q", dates.is_quarter_end),
        ("M", dates.is_month_end),
    ):
        if ends.all():
            return frame.set_axis(dates.to_period(period).to_timestamp())
    return frame.set_axis(dates)


def _years(dates: pd.DatetimeIndex) -> Floats:
    """Each date as a year and a fraction of it."""
    dates = dates.tz_localize(None)
    days = (dates - dates.to_period("Y").to_timestamp()) / pd.Timedelta(days=1)
    return np.asarray(dates.year + days / (365 + dates.is_leap_year), float)


def _times(book: Book) -> Floats:
    """Each row's year; or with no dates its label if that is a number, or else its place."""
    if book.dates is not None:
        return _years(book.dates)
    if isinstance(book.index, pd.TimedeltaIndex):
        return np.asarray(book.index.total_seconds())
    numbered = pd.api.types.is_numeric_dtype(book.index)
    return np.asarray(book.index if numbered else range(len(book.index)), float)


def _date(text: str) -> pd.Timestamp:
    try:
        date = pd.to_datetime(text, format="ISO8601")
    except ValueError:
        date = None
    if not isinstance(date, pd.Timestamp):
        raise InputError(
            f"at must be a date such as 2050-01-01, or values of the regressors, but got {text!r}."
        )
    return date


def _last_values(frame: pd.DataFrame, date: pd.Timestamp | None) -> dict[Any, float]:
    """Each regressor's last value, or its last by `date`."""
    if frame.columns.empty:
        return {}
    if date is not None:
        if not isinstance(frame.index, pd.DatetimeIndex):
            raise InputError("at is a date, but the regressors have no dates. Give their values.")
        dates, date = frame.index.tz_localize(None), date.tz_localize(None)
        if not dates[0] <= date <= dates[-1] + dates.to_series().diff().max():
            raise InputError(
                f"the regressors run from {show(dates[0])} to {show(dates[-1])}, so they have no "
                f"value on {show(date)}. Give their values as at."
            )
        frame = frame[dates <= date]
    last = frame.ffill().iloc[-1]
    if last.isna().any():
        raise InputError(f"the regressor {show_some(last.index[last.isna()])} has no value then.")
    return dict(last)


def _stated(at: Any, names: list[Any]) -> dict[Any, float]:
    """The values that `at` gives: some by name, or all in order."""
    if isinstance(at, pd.DataFrame) and len(at) == 1:
        at = at.iloc[0]
    if isinstance(at, pd.Series) and at.index.isin(names).any():
        at = dict(at)
    known = f"The regressors are {show_some(names)}."
    if isinstance(at, Mapping):
        if unknown := [name for name in at if name not in names]:
            raise InputError(f"at names {show_some(unknown)}, which is no regressor. {known}")
        names, at = list(at), list(at.values())
    try:
        values = np.asarray(at, float).ravel()
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.size != len(names) or not np.isfinite(values).all():
        raise InputError(f"at needs one number for each regressor, but got {at!r}. {known}")
    return dict(zip(names, values, strict=True))

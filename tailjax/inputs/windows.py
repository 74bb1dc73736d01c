"""Which rows each fit is trained on, and which it forecasts."""

import datetime
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tailjax.errors import InputError
from tailjax.inputs.arguments import positive_count
from tailjax.inputs.labels import show


class Window(NamedTuple):
    """A fit is trained on the rows from `first` up to `split`, and forecasts those up to `stop`."""

    first: int
    split: int
    stop: int


def plan(
    rows: int, dates: pd.DatetimeIndex | None, train: Any, refit: int | None, window: int | None
) -> list[Window]:
    if train is None and refit is not None:
        raise InputError(
            "refit needs train, to say where the forecasts begin. Add train=1000, say."
        )
    begin = rows if train is None else _training_rows(train, rows, dates)
    every = rows if refit is None else positive_count(refit, "refit")
    length = rows if window is None else positive_count(window, "window")
    splits = range(begin, max(rows, begin + 1), every)
    return [Window(max(split - length, 0), split, min(split + every, rows)) for split in splits]


def usual_training_rows(rows: int) -> int:
    """Where forecasts are to be tested and the user gave no `train`: two thirds."""
    return max(2 * rows // 3, 1)


def _training_rows(train: Any, rows: int, dates: pd.DatetimeIndex | None) -> int:
    if not isinstance(train, str | datetime.date | np.datetime64 | pd.Period):
        if isinstance(train, Number) and positive_count(train, "train") <= rows:
            return positive_count(train, "train")
        raise InputError(
            f"train must be a date or a count of rows up to the data's {rows:,}, but got {train!r}."
        )
    if dates is None:
        raise InputError(f"train is the date {train!r}, but the data has no dates. Count rows.")
    count = int(np.count_nonzero(dates.tz_localize(None) <= _end_of(train, dates)))
    if count == 0:
        raise InputError(
            f"train ends on {train}, before the data begins on {show(dates[0])}. Give a later date."
        )
    return count


def _end_of(train: Any, dates: pd.DatetimeIndex) -> pd.Timestamp:
    """The last moment of the day, month or year named, on the data's own clock."""
    try:
        if isinstance(train, str):
            pd.to_datetime(train, format="ISO8601")  # 03/04/2020 could be either of two days
        if isinstance(train, str | pd.Period):
            return pd.Period(train).end_time
        moment: pd.Timestamp = pd.Timestamp(train)
        if moment.tz is not None:
            moment = moment.tz_convert(dates.tz or moment.tz).tz_localize(None)
        return moment.to_period("D").end_time if moment == moment.normalize() else moment
    except (AttributeError, ValueError):
        raise InputError(f"train {train!r} is not a date. Write it like 2019-12-31.") from None

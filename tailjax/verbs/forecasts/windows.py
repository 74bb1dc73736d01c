"""Which rows each fit is trained on, and which it forecasts."""

import datetime
from numbers import Number
from typing import NamedTuple

import numpy as np
import pandas as pd

from tailjax._spelling import option
from tailjax.errors import InputError
from tailjax.files.dates.index import end_of
from tailjax.files.frames.labels import show
from tailjax.verbs.arguments import positive_count


class Window(NamedTuple):
    """A fit is trained on the rows from `first` up to `split`, and forecasts those up to `stop`."""

    first: int
    split: int
    stop: int


def plan(
    rows: int, dates: pd.DatetimeIndex | None, train: object, refit: int | None, window: int | None
) -> list[Window]:
    if train is None and refit is not None:
        raise InputError(
            f"refit needs train, to say where the forecasts begin. Add {option('train', 1000)}, "
            "say."
        )
    begin = rows if train is None else _training_rows(train, rows, dates)
    every = rows if refit is None else positive_count(refit, "refit")
    length = rows if window is None else positive_count(window, "window")
    splits = range(begin, max(rows, begin + 1), every)
    return [Window(max(split - length, 0), split, min(split + every, rows)) for split in splits]


def usual_training_rows(rows: int) -> int:
    """Where forecasts are to be tested and the user gave no `train`: two thirds."""
    return max(2 * rows // 3, 1)


def _training_rows(train: object, rows: int, dates: pd.DatetimeIndex | None) -> int:
    if not isinstance(train, str | datetime.date | np.datetime64 | pd.Period):
        if isinstance(train, Number) and positive_count(train, "train") <= rows:
            return positive_count(train, "train")
        raise InputError(
            f"train must be a date or a count of rows up to the data's {rows:,}, but got {train!r}."
        )
    if dates is None:
        raise InputError(f"train is the date {train!r}, but the data has no dates. Count rows.")
    count = int(np.count_nonzero(dates.tz_localize(None) <= end_of(train, dates, "train")))
    if count == 0:
        raise InputError(
            f"train ends on {train}, before the data begins on {show(dates[0])}. Give a later date."
        )
    return count

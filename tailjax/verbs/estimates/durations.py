"""Lengths of time as users write them, such as "100 years" or "48 hours"."""

import re
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from tailjax.errors import InputError
from tailjax.verbs.arguments import number_above_one

DAY = 86_400.0  # seconds
YEAR = 365.2425 * DAY
_UNITS = {
    name: seconds
    for names, seconds in (
        ("year yr y", YEAR),
        ("month mo", YEAR / 12),
        ("week w", 7 * DAY),
        ("day d", DAY),
        ("hour hr h", 3600.0),
        ("minute min", 60.0),
        ("second sec s", 1.0),
    )
    for name in names.split()
}
_NUMBER = r"(?:\d[\d_]*|\d{1,3}(?:,\d{3})+)(?:\.\d*)?(?:e\d+)?|\.\d+"
_WRITTEN = re.compile(rf"({_NUMBER})?[ -]*([a-z]+?)s?")


class Time(NamedTuple):
    years: float
    written: str


def time_of(value: object, what: str) -> Time | None:
    """None for what is neither text nor a length of time, such as a number of rows."""
    if isinstance(value, timedelta | np.timedelta64):
        unit = np.datetime_data(value.dtype)[0] if isinstance(value, np.timedelta64) else None
        if unit in ("Y", "M"):  # which pandas refuses
            return time_of(str(value), what)
        seconds, written = pd.Timedelta(value).total_seconds(), str(pd.Timedelta(value))
    elif isinstance(value, str):
        found, written = _WRITTEN.fullmatch(value.strip().lower()), value.strip()
        known = found and found[2] in _UNITS
        seconds = (
            float((found[1] or "1").replace(",", "")) * _UNITS[found[2]] if found and known else 0
        )
    else:
        return None
    if not 0 < seconds < np.inf:
        raise InputError(
            f'{what} must be a number of rows, or a time such as "100 years", "6 months" or '
            f'"48 hours", but got {value!r}.'
        )
    return Time(seconds / YEAR, written)


def period(value: object) -> Time | float:
    """A return period, as a time or in rows."""
    return time_of(value, "horizon") or number_above_one(value, "horizon")

"""Dates that are written as numbers: 20210331, a spreadsheet's serial or a Unix time."""

import numpy as np
import pandas as pd

from tailjax.files.dates.written_dates import UNIT, in_order
from tailjax.files.frames.floats import Floats

LEAST = 180_001  # January 1800. No count of rows begins this high.
_LAST_SERIAL = 73_051  # the year 2100


def from_numbers(
    values: Floats, *, headed: bool, from_1904: bool = False
) -> tuple[pd.DatetimeIndex, str] | None:
    """Numbers as dates, with the name of their form, which their median picks.

    A cell that is no date becomes NaT. Unless the column is `headed` as dates, the numbers could be
    a series, and must be dates beyond doubt.
    """
    if np.isnan(values).all():
        return None
    numbers: pd.Index = pd.Index(values)
    middle, whole = float(np.nanmedian(numbers)), numbers.where(numbers % 1 == 0)
    steps, ordered = np.abs(np.diff(whole.dropna().unique())), in_order(whole.dropna())
    if headed and (short := _without_century(whole, middle)):
        return short
    if 1900e10 <= middle < 2100e10 or (1900e8 <= middle < 2100e8 and (whole % 1000 > 0).any()):
        digits = [f"{x:.0f}".ljust(14, "0") for x in whole]
        form, sure = "YYYYMMDDhhmmss", ordered
        dates = pd.to_datetime(digits, format="%Y%m%d%H%M%S", errors="coerce")
    elif 1800e4 <= middle < 2100e4:
        form, dates, sure = "YYYYMMDD", _from_digits(whole), ordered or len(steps) > 3
    elif 1800e2 <= middle < 2100e2:
        form, dates = "YYYYMM", _from_digits(100 * whole + 1)
        sure = len(steps) > 1 and ordered
    elif 1800 <= middle < 2100:
        form, dates = "years", _from_digits(10_000 * whole + 101)
        sure = len(steps) >= 9 and ordered and bool((steps == 1).all())
    elif 1e4 <= middle < _LAST_SERIAL:
        form, epoch = "Excel serial numbers", "1904-01-01" if from_1904 else "1899-12-30"
        days = numbers.where((numbers > 60) & (numbers < _LAST_SERIAL))
        dates = pd.to_datetime(days, unit="D", origin=epoch).round("s")
        sure = len(steps) >= 4 and ordered and bool(np.median(steps) <= 31)
    elif unit := next((x for x in (1, 1e3, 1e6, 1e9) if 1e8 <= middle / x < 4e9), None):
        form, seconds = "Unix times in UTC", numbers / unit
        dates = pd.to_datetime(seconds.where(np.abs(seconds) < 4e9), unit="s")
        sure = (
            len(steps) >= 9
            and ordered
            and bool(np.median(steps) % (60 * (unit if unit > 1e3 else 1)) == 0)
        )
    else:
        return None
    sure = sure and len(dates.dropna()) > 0.9 * len(dates)
    return (dates.as_unit(UNIT), form) if headed or sure else None


def _from_digits(numbers: pd.Index) -> pd.DatetimeIndex:
    digits = [f"{x:.0f}" if 1800e4 <= x < 2200e4 else "" for x in numbers]
    return pd.to_datetime(digits, format="%Y%m%d", errors="coerce")


def _without_century(whole: pd.Index, middle: float) -> tuple[pd.DatetimeIndex, str] | None:
    """Six digits, in the order that makes all of them dates within the shortest time."""
    monthly = 1800e2 <= middle < 2100e2 and np.mean(whole % 100 <= 12) > 0.9
    if monthly or not whole.max() < 1e6 or (middle < _LAST_SERIAL and whole.nunique() <= 31):
        return None
    digits, forms = (
        [f"{x:06.0f}" for x in whole],
        {"YYMMDD": "%y%m%d", "DDMMYY": "%d%m%y", "MMDDYY": "%m%d%y"},
    )
    forms = {"YYMMDD": forms["YYMMDD"]} if middle < _LAST_SERIAL else forms  # or serials would fit
    found = [
        (pd.to_datetime(digits, format=forms[x], errors="coerce").as_unit(UNIT), x) for x in forms
    ]
    return min(
        (x for x in found if not x[0].hasnans), key=lambda x: x[0].max() - x[0].min(), default=None
    )

"""Dates that are written as numbers: 20210331, a spreadsheet's serial or a Unix time."""

from typing import Any

import numpy as np
import pandas as pd

from tailjax.inputs.frames import Floats
from tailjax.inputs.written_dates import UNIT, in_order

_EXCEL_EPOCH, _LAST_SERIAL = "1899-12-30", 73_051  # the year 2100


def from_numbers(values: Floats, *, headed: bool) -> tuple[pd.DatetimeIndex, str] | None:
    """Numbers as dates, with the name of their form, which their median picks.

    A cell that is no date becomes NaT. Unless the column is `headed` as dates, the numbers could be
    a series, and must be dates beyond doubt.
    """
    if np.isnan(values).all():
        return None
    numbers: pd.Index[Any] = pd.Index(values)
    middle, whole = float(np.nanmedian(numbers)), numbers.where(numbers % 1 == 0)
    steps, ordered = np.abs(np.diff(whole.dropna().unique())), in_order(whole.dropna())
    if 1800e4 <= middle < 2100e4:
        form, dates, sure = "YYYYMMDD", _from_digits(whole), ordered or len(steps) > 3
    elif 1800e2 <= middle < 2100e2:
        form, dates = "YYYYMM", _from_digits(100 * whole + 1)
        sure = len(steps) > 1 and ordered
    elif 1800 <= middle < 2100:
        form, dates = "years", _from_digits(10_000 * whole + 101)
        sure = len(steps) >= 9 and ordered and bool((steps == 1).all())
    elif 1e4 <= middle < _LAST_SERIAL:
        form, days = (
            "Excel serial numbers",
            numbers.where((numbers > 60) & (numbers < _LAST_SERIAL)),
        )
        dates = pd.to_datetime(days, unit="D", origin=_EXCEL_EPOCH).round("s")
        sure = len(steps) >= 4 and ordered and bool(np.median(steps) <= 31)
    elif 1e8 <= middle < 4e9 or 1e11 <= middle < 4e12:
        form, seconds = "Unix times in UTC", numbers / (1 if middle < 4e9 else 1000)
        dates = pd.to_datetime(seconds.where(np.abs(seconds) < 4e9), unit="s")
        sure = len(steps) >= 9 and ordered and bool(np.median(steps) % 60 == 0)
    else:
        return None
    sure = sure and len(dates.dropna()) > 0.9 * len(dates)
    return (dates.as_unit(UNIT), form) if headed or sure else None


def _from_digits(numbers: "pd.Index[Any]") -> pd.DatetimeIndex:
    digits = [f"{x:.0f}" if 1800e4 <= x < 2100e4 else "" for x in numbers]
    return pd.to_datetime(digits, format="%Y%m%d", errors="coerce")

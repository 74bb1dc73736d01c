"""The dates of a table's rows."""

import numpy as np
import pandas as pd

from tailjax.errors import InputError
from tailjax.inputs.labels import show, show_some


def dates_of(index: pd.Index) -> pd.DatetimeIndex | None:
    """The row labels as dates, if that is what they are."""
    if isinstance(index, pd.DatetimeIndex):
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    holds = pd.api.types.infer_dtype(index)
    if holds not in ("date", "datetime", "string"):
        return None
    try:
        return pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
    except ValueError:
        return None


def require_time_order(dates: pd.DatetimeIndex) -> None:
    if dates.hasnans:
        row = int(np.argmax(dates.isna())) + 1
        raise InputError(f"row {row:,} of the data has no date. Give it one, or drop the row.")
    if dates.has_duplicates:
        raise InputError(
            f"the data has duplicate dates: {show_some(dates[dates.duplicated()].unique())}. "
            "Keep one row for each date."
        )
    if not dates.is_monotonic_increasing:
        row = int(np.argmax(dates[1:] < dates[:-1]))
        raise InputError(
            f"the dates must run from oldest to newest, but {show(dates[row + 1])} follows "
            f"{show(dates[row])}. Sort them with sort_index()."
        )

"""Tables of polars, pyarrow and their kin as pandas ones, with their names and their dates."""

from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from tailjax.files.dates import written_dates
from tailjax.files.frames import headings


def as_pandas(data: object, *, named_rows: bool = False) -> Any:
    """`data` itself, unless it is such a table. Its column of dates then becomes the index.

    With `named_rows`, so do its columns of text.
    """
    if isinstance(data, pd.DataFrame | pd.Series | np.ndarray | list | dict | str):
        return data
    if hasattr(data, "__dask_graph__") and hasattr(data, "compute"):  # its index may hold the dates
        return _as_computed(data.compute(), named_rows)
    narwhals = import_module("narwhals")
    table = narwhals.from_native(data, pass_through=True, allow_series=True)
    if isinstance(table, narwhals.Series):
        return _column(table).rename(table.name or None)
    if isinstance(table, narwhals.LazyFrame):
        table = table.collect()
    if not isinstance(table, narwhals.DataFrame):
        return data
    return _indexed(pd.DataFrame({x.name: _column(x) for x in table.iter_columns()}), named_rows)


def _as_computed(table: object, named_rows: bool) -> object:
    """Unless it was given an index, Dask numbers the rows, and anew in each partition."""
    if not isinstance(table, pd.DataFrame | pd.Series):
        return table
    if table.index.names == [None] and table.index.dtype.kind == "i" and not table.index.min():
        table = table.reset_index(drop=True)
        return _indexed(table, named_rows) if isinstance(table, pd.DataFrame) else table
    return table


def _indexed(frame: pd.DataFrame, named_rows: bool) -> pd.DataFrame:
    dated = [name for name in frame if _holds_dates(frame[name])]
    dated.sort(key=lambda name: headings.key(str(name)) not in headings.DATES)
    names = [x for x in frame if named_rows and x not in dated and _holds_names(frame[x])]
    return frame.set_index(names + dated[:1]) if names or dated else frame


def _column(series: Any) -> pd.Series:
    column = pd.Series(series.to_numpy())
    zone = getattr(series.dtype, "time_zone", None)
    return column if zone is None else pd.to_datetime(column, utc=True).dt.tz_convert(zone)


def _holds_dates(column: pd.Series) -> bool:
    holds = pd.api.types.infer_dtype(column)
    if holds == "string":
        return all(map(written_dates.is_date, column.dropna().iloc[:5]))
    headed = headings.key(str(column.name)) in headings.DATES
    return holds.startswith("date") or (headed and holds == "integer")


def _holds_names(column: pd.Series) -> bool:
    headed = headings.key(str(column.name)) in headings.PORTFOLIOS
    return headed or pd.api.types.infer_dtype(column) == "string"

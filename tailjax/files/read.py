"""Reading a clean CSV file: a header, then ISO dates or none, and a column for each series."""

import re
from collections import Counter
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tailjax.errors import InputError

_DATE_NAMES = {"", "date", "dates", "datetime", "day", "time", "timestamp", "month", "year"}
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([T ].+)?)?")
_UTC_OFFSET = r"(:\d\d(?:\.\d+)?)(?:Z|[+-]\d\d:?\d\d)$"
_LAYOUT = "tailjax reads comma-separated UTF-8 with one header row and decimal points"


def read(path: str | PathLike[str]) -> pd.DataFrame:
    """Read a CSV file as floats, with a column for each series and the oldest row first.

    The first column becomes a DatetimeIndex if it holds ISO dates (2021-03-31). An empty cell is
    missing. Rows that repeat a date are kept, because claims may; the table functions refuse them
    elsewhere.
    """
    cells = _cells(Path(path))
    dates = _dates(cells.iloc[:, 0], path)
    if dates is None:
        # With one column, an empty line is a missing day. Those at the end are only the end.
        return _numbers(cells.loc[: cells.last_valid_index()], path).reset_index(drop=True)
    cells = cells.dropna(how="all")
    if cells.shape[1] == 1:
        raise InputError(f"{path} has dates but no column of numbers. {_LAYOUT}.")
    if (undated := dates[cells.index].isna()).any():
        raise InputError(f"{path}, line {undated.idxmax()}: the date is missing. Add it.")
    index = pd.DatetimeIndex(dates[cells.index], name=cells.columns[0] or None)
    return _numbers(cells.iloc[:, 1:], path).set_axis(index).sort_index(kind="stable")


def read_weights(path: str | PathLike[str]) -> pd.DataFrame:
    """Read a row for each portfolio and a column for each asset.

    The first column names the portfolios if it holds text, or is headed portfolio, name, id or
    nothing.
    """
    cells = _cells(Path(path), first_as_text=True).dropna(how="all")
    first = cells.iloc[:, 0]
    headed = str(first.name).lower() in ("", "portfolio", "name", "id")
    if not headed and pd.to_numeric(first, errors="coerce").notna().any():
        return _numbers(cells, path).reset_index(drop=True)
    if first.isna().any():
        raise InputError(f"{path}, line {first.isna().idxmax()}: the portfolio has no name.")
    return _numbers(cells.iloc[:, 1:], path).set_axis(pd.Index(first.str.strip(), name=None))


def _parse(path: Path, **options: Any) -> pd.DataFrame:
    try:
        frame: pd.DataFrame = pd.read_csv(path, header=None, skipinitialspace=True, **options)
    except OSError as error:
        raise InputError(f"can't read {path}: {error.strerror or error}.") from None
    except pd.errors.EmptyDataError:
        raise InputError(f"{path} has no data. {_LAYOUT}.") from None
    except (ValueError, EOFError) as error:
        raise InputError(f"can't read {path}: {str(error).strip()}. {_LAYOUT}.") from None
    return frame


def _cells(path: Path, *, first_as_text: bool = False) -> pd.DataFrame:
    """The file's cells under its header, indexed by line number."""
    # With the next line beside it, the parser refuses a header that is too short.
    top = _parse(path, nrows=2, dtype=str, keep_default_na=False)
    names = [name.strip() for name in top.iloc[0]]
    if any(";" in name or "\t" in name for name in names):
        raise InputError(f"{path} is separated by semicolons or tabs. {_LAYOUT}.")
    if _ISO_DATE.fullmatch(names[0]) or all(
        re.fullmatch(r"[-+]?\d*\.\d+([eE].+)?", x) for x in names
    ):
        raise InputError(f"{path}, line 1: this is data, not a header. Add a line of column names.")
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        raise InputError(f"{path}, line 1: the column {repeated[0]!r} repeats. Rename or drop one.")
    cells = _parse(
        path,
        skiprows=1,
        names=range(len(names)),
        skip_blank_lines=False,
        low_memory=False,
        dtype={0: str} if first_as_text else None,
    )
    cells = cells.set_axis(cells.index + 2).set_axis(names, axis=1)
    if cells.isna().to_numpy().all():
        raise InputError(f"{path} has a header but no data.")
    unnamed = np.array([i > 0 and not name for i, name in enumerate(names)])
    if cells.loc[:, unnamed].notna().to_numpy().any():
        raise InputError(f"{path}, line 1: a column of data has no name. Give it one.")
    return cells.loc[:, ~unnamed]


def _dates(column: "pd.Series[Any]", path: str | PathLike[str]) -> "pd.Series[Any] | None":
    """The first column as dates, or None if it is a series like the others."""
    if column.dtype.kind in "fiu":
        if str(column.name).lower() not in _DATE_NAMES:
            return None
    elif pd.to_numeric(column.dropna().iloc[:1], errors="coerce").notna().all():
        return None
    # The local time is kept, so that a change of UTC offset can't move a day.
    text = column.astype("string").str.strip().str.replace(_UTC_OFFSET, r"\1", regex=True)
    iso = text.where(text.str.fullmatch(_ISO_DATE.pattern).fillna(False))
    dates = pd.to_datetime(iso, format="ISO8601", errors="coerce")
    if (bad := dates.isna() & column.notna()).any():
        line = bad.idxmax()
        raise InputError(
            f"{path}, line {line}: {text[bad].iloc[0]!r} is not a date like 2021-03-31. "
            "Write the dates in that form, or remove the first column if it is not a series."
        )
    return dates


def _numbers(cells: pd.DataFrame, path: str | PathLike[str]) -> pd.DataFrame:
    for name, dtype in cells.dtypes.items():
        if dtype.kind in "fiu":
            continue
        text = cells[name].dropna().astype(str)
        if (bad := pd.to_numeric(text, errors="coerce").isna()).any():
            line = bad.idxmax()
            raise InputError(
                f"{path}, line {line}, column {name!r}: {text[bad].iloc[0]!r} is text. "
                "Make it a number, or leave the cell empty if the value is missing."
            )
    return pd.DataFrame(cells.to_numpy(np.float64), index=cells.index, columns=cells.columns)

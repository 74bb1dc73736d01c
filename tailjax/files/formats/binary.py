"""Excel workbooks, Parquet files and frames as grids."""

import csv
import datetime
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

import numpy as np
import pandas as pd

from tailjax._extras import require
from tailjax.errors import InputError
from tailjax.files.formats import delimited, limits
from tailjax.files.formats.grid import Grid, as_text
from tailjax.files.formats.lines import Lines
from tailjax.files.formats.source import OLD_EXCEL
from tailjax.files.frames import headings
from tailjax.files.frames.labels import show_some
from tailjax.files.job import Job, option
from tailjax.files.values import numbers


@contextmanager
def _opening(what: str, job: Job) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and other things not read
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own, for each kind of damage
        raise job.error(f"can't read it as {what}: {error}. Save it again, or as CSV.") from None


def workbook(data: bytes, job: Job) -> Grid:
    """A sheet goes the way of text, so that titles, notes and headers are found alike."""
    engine: Literal["xlrd", "openpyxl"] = "xlrd" if data.startswith(OLD_EXCEL) else "openpyxl"
    require(engine, "files", f"reading the Excel file {job.name}")
    with _opening("an Excel workbook", job), pd.ExcelFile(io.BytesIO(data), engine=engine) as book:
        titles = [str(title) for title in book.sheet_names]
        if not titles:
            raise job.error("it may be Strict Open XML. Save it as an ordinary workbook, or CSV.")
        wanted = [x for x in titles if job.sheet is None or x.casefold() == job.sheet.casefold()]
        if not wanted:
            raise job.error(f"there is no sheet {job.sheet!r}. It has {show_some(titles, 10)}.")
        if engine == "openpyxl":
            for page in (book.book[title] for title in wanted):
                limits.require_shape(page.max_row or 0, page.max_column or 0, job)
        sheets = pd.read_excel(book, wanted, header=None, dtype=object, na_filter=False)
    rows = {title: [list(map(_text, row)) for row in x.to_numpy()] for title, x in sheets.items()}
    title = _fullest(rows, job)
    if (errors := sheets[title].isna().to_numpy()).any():
        line = np.argmax(errors.any(axis=1)) + 1
        job.note(f"errors such as #N/A are taken as missing: {errors.sum():,}, from line {line}.")
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows[title])
    return delimited.grid(Lines(text.getvalue().encode()), job, ",")


def _text(cell: object) -> str:
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(cell, float):
        # In this form 1.234 can't be taken for thousands, nor leading zeros cost digits.
        return "" if np.isnan(cell) else np.format_float_scientific(cell, min_digits=1)
    return " ".join(str(cell).splitlines())


def _fullest(sheets: dict[str, list[list[str]]], job: Job) -> str:
    """The title of the sheet with the most rows of numbers, and of those the most numbers."""
    counts = {x: [sum(map(numbers.is_number, row)) for row in sheets[x]] for x in sheets}
    title = max(counts, key=lambda x: (np.count_nonzero(counts[x]), sum(counts[x])))
    if others := [x for x in counts if np.count_nonzero(counts[x]) > 1 and x != title]:
        job.doubt(
            f"read the sheet {title!r} and left out {show_some(others)}. Choose another with "
            f"{option('sheet')}."
        )
    elif len(sheets) > 1:
        job.note(f"reading the sheet {title!r}.")
    return title


def parquet(data: bytes, job: Job) -> Grid:
    module = require("pyarrow.parquet", "files", f"reading the Parquet file {job.name}")
    with _opening("Parquet", job):
        file = module.ParquetFile(io.BytesIO(data))
        limits.require_shape(file.metadata.num_rows, file.metadata.num_columns, job)
        frame = file.read().to_pandas()
    return of_frame(frame, job)


def of_frame(frame: pd.DataFrame, job: Job) -> Grid:
    """A row's number stands in for its line. The frame's own columns come last."""
    if frame.empty:
        raise job.error("it is empty: there is no data in it.")
    levels = [
        [str(x) for x in frame.columns.get_level_values(i)] for i in range(frame.columns.nlevels)
    ]
    if len(levels) > 2:
        raise job.error("its columns have more than two levels. Keep the ticker and the field.")
    levels.sort(key=lambda level: -sum(headings.key(name) in headings.GENERIC for name in level))
    frame = frame.set_axis(pd.RangeIndex(frame.shape[1]), axis=1)
    # An index of small numbers without a name only counts the rows. Larger ones may be dates.
    counts = frame.index.dtype.kind in "iu" and frame.index.min() < 10_000
    if frame.index.names != [None] or not counts:
        heads = ["" if name is None else str(name) for name in frame.index.names]
        frame = frame.reset_index(allow_duplicates=True)
        levels = [heads + level for level in levels]
    floats, texts = np.empty(frame.shape[::-1]), {}
    for place, (_, column) in enumerate(frame.items()):
        if column.dtype.kind in "fiu":
            floats[place] = column.to_numpy(np.float64, na_value=np.nan)
        else:
            texts[place] = as_text(column)
    cells = ((row + 1, x) for column in texts.values() for row, x in enumerate(column[:10_000]))
    heads, *series = ([name.strip() for name in level] for level in levels)
    lines, decimal = np.arange(len(frame)) + 1, numbers.decimal_mark(cells, ",", job)
    return Grid(heads, series[0] if series else None, 1, lines, floats, texts, decimal, job)

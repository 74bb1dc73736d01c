"""An Excel workbook as a grid."""

import csv
import datetime
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Literal

import numpy as np
import pandas as pd

from tailjax._extras import require
from tailjax._spelling import option
from tailjax.files.formats import delimited, limits
from tailjax.files.formats.binary import opening
from tailjax.files.formats.grid import Grid
from tailjax.files.formats.lines import Lines
from tailjax.files.formats.source import OLD_EXCEL
from tailjax.files.frames.labels import show_some
from tailjax.files.job import ReadOptions
from tailjax.files.values import numbers

_ERROR = re.compile(r"#(N/A|[A-Z/0_]+[!?])")
_CELL_BYTES = 8

Sheet = dict[int, list[str]]
"""The rows that hold anything, by their numbers from 1, each up to its last value."""


def sheets_of(data: bytes, job: ReadOptions) -> tuple[dict[str, Sheet], bool]:
    """The sheets that the job allows, by their titles, and whether dates count from 1904."""
    engine: Literal["xlrd", "openpyxl"] = "xlrd" if data.startswith(OLD_EXCEL) else "openpyxl"
    require(engine, "files", f"reading the Excel file {job.name}")
    with opening("an Excel workbook", job), pd.ExcelFile(io.BytesIO(data), engine=engine) as book:
        titles = [str(title) for title in book.sheet_names]
        if not titles:
            raise job.error("it may be Strict Open XML. Save it as an ordinary workbook, or CSV.")
        wanted = [x for x in titles if job.sheet is None or x.casefold() == job.sheet.casefold()]
        if not wanted:
            raise job.error(f"there is no sheet {job.sheet!r}. It has {show_some(titles, 10)}.")
        sheets = {x: _sheet(_rows(book, x), limits.unpacked(len(data)), job) for x in wanted}
        from_1904 = book.book.datemode == 1 if engine == "xlrd" else book.book.epoch.year == 1904
    return sheets, from_1904


def grid(data: bytes, job: ReadOptions) -> Grid:
    """A sheet goes the way of text, so that titles, notes and headers are found alike."""
    sheets, from_1904 = sheets_of(data, job)
    sheet = sheets[_fullest(sheets, job)]
    if errors := [
        n for n, row in sheet.items() for x in row if x[:1] == "#" and _ERROR.fullmatch(x)
    ]:
        job.note(
            f"errors such as #N/A are taken as missing: {len(errors):,}, from line {errors[0]}."
        )
        sheet |= {n: ["" if _ERROR.fullmatch(x) else x for x in sheet[n]] for n in set(errors)}
    text, width = io.StringIO(), max(map(len, sheet.values()), default=0)
    rows = (sheet.get(n, [""] * (width == 1)) for n in range(1, max(sheet, default=0) + 1))
    csv.writer(text, lineterminator="\n").writerows(x and x + [""] * (width - len(x)) for x in rows)
    return replace(delimited.grid(Lines(text.getvalue().encode()), job, ","), from_1904=from_1904)


def _rows(book: pd.ExcelFile, title: str) -> Iterator[Sequence[object]]:
    """With None for an empty cell."""
    if hasattr(book.book, "datemode"):  # the old format, whose sheets are small
        cells = pd.read_excel(book, title, header=None, dtype=object, na_filter=False).to_numpy()
        yield from (["#N/A" if pd.isna(x) else x for x in row] for row in cells)
    else:
        page = book.book[title]
        page.reset_dimensions()  # the size that it states may be missing, or that of its formats
        yield from page.iter_rows(values_only=True)


def _sheet(rows: Iterable[Sequence[object]], most_bytes: int, job: ReadOptions) -> Sheet:
    """Its values are counted as they come, so that what is too large is never spread out."""
    sheet: Sheet = {}
    width = letters = 0
    for number, row in enumerate(islice(rows, limits.ROWS + 1), 1):
        if not (filled := len(row) - row.count(None)):
            continue
        places = list(islice((i for i, x in enumerate(row) if x is not None), filled))
        cells = ["" if x is None else _text(x) for x in row[: places[-1] + 1]]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            sheet[number], width = cells, max(width, len(cells))
            letters += sum(map(len, cells))
            limits.require_shape(number, width, job)
            limits.require_bytes(max(letters, _CELL_BYTES * width * len(sheet)), most_bytes, job)
    return sheet


def _text(cell: object) -> str:
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(cell, float):
        # In this form 1.234 can't be taken for thousands, nor leading zeros cost digits.
        whole = cell.is_integer()
        return str(int(cell)) if whole else np.format_float_scientific(cell, min_digits=1)
    return " ".join(str(cell).splitlines())


def _fullest(sheets: dict[str, Sheet], job: ReadOptions) -> str:
    """The title of the sheet with the most rows of numbers, and of those the most numbers."""
    counts = {x: [sum(map(numbers.is_number, row)) for row in sheets[x].values()] for x in sheets}
    title = max(counts, key=lambda x: (np.count_nonzero(counts[x]), sum(counts[x])))
    if others := [x for x in counts if np.count_nonzero(counts[x]) > 1 and x != title]:
        job.doubt(
            f"read the sheet {title!r} and left out {show_some(others)}. Choose another with "
            f"{option('sheet')}."
        )
    elif len(sheets) > 1:
        job.note(f"reading the sheet {title!r}.")
    return title

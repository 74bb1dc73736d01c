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
from tailjax.files.formats.source import OLD_EXCEL
from tailjax.files.formats.text_lines import TextLines
from tailjax.files.frames.labels import show_some
from tailjax.files.job import ReadOptions
from tailjax.files.values import numbers

_ERROR = re.compile(r"#(N/A|[A-Z/0_]+[!?])")
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')  # the text in a number format, which scales nothing
_CELL_BYTES = 8

Sheet = dict[int, list[str]]
"""The rows that hold anything, by their numbers from 1, each up to its last value."""


def sheets_of(data: bytes, job: ReadOptions) -> tuple[dict[str, Sheet], bool]:
    """The sheets that the job allows, by their titles, and whether dates count from 1904."""
    engine: Literal["xlrd", "openpyxl"] = "xlrd" if data.startswith(OLD_EXCEL) else "openpyxl"
    require(engine, "files", f"reading the Excel file {job.name}")
    how = {"formatting_info": True} if engine == "xlrd" and job.weights else None
    with (
        opening("an Excel workbook", job),
        pd.ExcelFile(io.BytesIO(data), engine=engine, engine_kwargs=how) as book,
    ):
        titles = [str(title) for title in book.sheet_names]
        if not titles:
            raise job.error("it may be Strict Open XML. Save it as an ordinary workbook, or CSV.")
        wanted = [x for x in titles if job.sheet is None or x.casefold() == job.sheet.casefold()]
        if not wanted:
            raise job.error(f"there is no sheet {job.sheet!r}. It has {show_some(titles, 10)}.")
        sheets = {x: _sheet(_rows(book, x, job), limits.unpacked(len(data)), job) for x in wanted}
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
    return replace(
        delimited.grid(TextLines(text.getvalue().encode()), job, ","), from_1904=from_1904
    )


def _rows(book: pd.ExcelFile, title: str, job: ReadOptions) -> Iterator[Sequence[object]]:
    """A sheet's rows, with None for an empty cell.

    In tables whose headings may give a unit, a number that is shown in percent is written so.
    """
    if hasattr(book.book, "datemode"):  # the old format, whose sheets are small
        cells = pd.read_excel(book, title, header=None, dtype=object, na_filter=False).to_numpy()
        for number, row in enumerate(cells):
            values: list[object] = ["#N/A" if pd.isna(x) else x for x in row]
            if job.weights:
                values = list(map(_as_shown, values, _old_formats(book, title, number, len(row))))
            yield values
    else:
        page = book.book[title]
        page.reset_dimensions()  # the size that it states may be missing, or that of its formats
        for row in page.iter_rows(values_only=not job.weights):
            yield [_as_shown(x.value, x.number_format) for x in row] if job.weights else row


def _old_formats(book: pd.ExcelFile, title: str, row: int, width: int) -> list[str]:
    """The number formats of a row of an .xls file."""
    sheet = book.book.sheet_by_name(title)
    styles = [book.book.xf_list[sheet.cell_xf_index(row, column)] for column in range(width)]
    return [book.book.format_map[style.format_key].format_str for style in styles]


def _as_shown(value: object, number_format: str | None) -> object:
    """25% for 0.25 in a format of percentages, and any other value as it is."""
    if isinstance(value, int | float) and "%" in _LITERAL.sub("", number_format or ""):
        return f"{_text(float(f'{100 * value:.15g}'))}%"
    return value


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
    if len(sheets) > 1:
        job.chosen["sheet"] = title
    if others := [x for x in counts if np.count_nonzero(counts[x]) > 1 and x != title]:
        job.doubt(
            f"read the sheet {title!r} and left out {show_some(others)}. Choose another with "
            f"{option('sheet')}."
        )
    elif len(sheets) > 1:
        job.note(f"reading the sheet {title!r}.")
    return title

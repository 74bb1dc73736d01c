"""Lines of text as a grid."""

import csv
from collections.abc import Iterator

import numpy as np
import pandas as pd

from tailjax.files.formats import data_lines, header, limits, parsing, separators
from tailjax.files.formats.grid import Grid
from tailjax.files.formats.line_kinds import Rows
from tailjax.files.job import Job
from tailjax.files.values import numbers
from tailjax.inputs import headings
from tailjax.inputs.written_dates import is_date

_LABELS = headings.TICKERS | headings.LABELS | headings.PORTFOLIOS


def grid(lines: list[str], job: Job, separator: str | None = None) -> Grid:
    try:
        separator = separator or separators.detect(lines, job)
        if spaced := separator in (separators.SPACE, separators.WIDE_SPACE):
            lines, separator = separators.with_tabs(lines, separator), "\t"
        return _grid(Rows(lines, separator, job), spaced)
    except (csv.Error, pd.errors.ParserError) as error:
        raise job.error(f"can't split it into cells: {error}. Check its quotation marks.") from None


def _grid(rows: Rows, spaced: bool) -> Grid:
    above, data = data_lines.find(rows)
    limits.require_shape(len(data), rows.width, rows.job)
    line, heads, series = header.find(rows, above)
    if (
        spaced
        and heads
        and len(heads) == rows.width - 1
        and headings.key(heads[0]) not in headings.DATES
    ):
        heads = ["", *heads]  # spaces can't show an empty first name
    width = _width(rows, above, data, heads)
    limits.require_shape(len(data), width, rows.job)
    heads, series = (heads + [""] * width)[:width], series and (series + [""] * width)[:width]

    # As a number, the ticker 0700 would lose a digit.
    labels = rows.labels | {i for i, name in enumerate(heads) if headings.key(name) in _LABELS}
    decimal = numbers.decimal_mark(_marked_cells(rows, data), rows.separator, rows.job)
    floats, texts = parsing.parse(rows, data, width, labels, decimal)

    witness = min(texts.keys() - labels, default=None) if rows.date is None else rows.date
    if witness is not None:
        is_value = numbers.is_number if rows.date is None else is_date
        odd = {cell for cell in pd.unique(texts[witness]) if not is_value(cell)}
        suspects = (row for row, cell in zip(data, texts[witness], strict=True) if cell in odd)
        data_lines.require_one_table(rows, above, suspects)
    return Grid(heads, series, line, np.array(data) + 1, floats, texts, decimal, rows.job)


def _width(rows: Rows, above: list[int], data: list[int], heads: list[str]) -> int:
    """The most cells in a row. No row may have too few, or a value beyond the header."""
    counts = list(map(rows.count, data))
    most = len(heads) or rows.width
    needed = _filled(heads) if heads else rows.width
    for row, count in zip(data, counts, strict=True):
        if needed <= count <= most:
            continue
        filled = _filled(rows.cells(row))
        only_a_date = filled == 1 and rows.has_date(row) and row != data[-1]
        if filled > most:
            cure = "Name each column, and put quotation marks around a number with a comma in it."
        elif count < needed and filled and not only_a_date:
            cure = "It may be cut short. Give it a cell for each column, if only an empty one."
        else:
            continue
        data_lines.require_one_table(rows, above, (other for other in data if other <= row))
        table = "the header has" if heads else "other rows have"
        raise rows.job.error(f"it has {count:,} cells, but {table} {most:,}. {cure}", row + 1)
    return max([most, *counts])


def _filled(row: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((i for i in range(len(row), 0, -1) if row[i - 1].strip()), 0)


def _marked_cells(rows: Rows, data: list[int]) -> Iterator[tuple[int, str]]:
    """The cells that may show the decimal mark, with their lines."""
    for place, row in enumerate(data):
        line = rows.lines[row]
        marked = "." in line or ("," in line and (rows.separator != "," or '"' in line))
        if marked or place * rows.width < 1000:
            placed = enumerate(rows.cells(row))
            yield from ((row + 1, cell) for i, cell in placed if cell and i != rows.date)

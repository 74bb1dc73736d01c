"""Lines of text as a grid."""

import csv
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from tailjax._spelling import option
from tailjax.files.dates.written_dates import is_date
from tailjax.files.formats import data_lines, header, limits, parsing, separators
from tailjax.files.formats.grid import Grid
from tailjax.files.formats.line_kinds import Rows, Stacked
from tailjax.files.formats.text_lines import Ints, TextLines
from tailjax.files.frames import headings
from tailjax.files.job import ReadOptions
from tailjax.files.values import numbers

_LABELS = headings.TICKERS | headings.LABELS | headings.OWNERS


def grid(lines: TextLines, job: ReadOptions, separator: str | None = None) -> Grid:
    """Of stacked tables, the one that the job asks for, or else the first."""
    try:
        separator = separator or separators.detect(lines, job)
        if spaced := separator in (separators.SPACE, separators.WIDE_SPACE):
            lines, separator = separators.with_tabs(lines, separator), "\t"
        headers = _later_headers(lines, separator) if job.weights else []
        edges = [0, *headers, len(lines)]
        number = min(job.table or 1, len(edges) - 1)  # earlier tables need not be readable
        span = range(edges[number - 1], edges[number])
        while True:
            trial = replace(job, diagnostics=[])
            try:
                found = _grid(Rows(lines, separator, span, trial), spaced)
            except Stacked as second:
                span = range(span.start, second.args[0])
                continue
            if number == (job.table or 1) or span.stop == len(lines):
                break
            span, number = range(span.stop, len(lines)), number + 1
    except (csv.Error, pd.errors.ParserError) as error:
        raise job.error(f"can't split it into cells: {error}. Check its quotation marks.") from None
    if number < (job.table or 1) and (job.strict or number > 1):
        raise job.error(f"there is no table {job.table}. It has {number}.")
    job.diagnostics.extend(trial.diagnostics)
    if span.stop < len(lines) and job.table is None:
        following = range(span.stop, min(span.stop + 3, len(lines)))
        names = {*found.names} - {""}
        if any({*_filled_cells(lines, row, separator)} == names for row in following):
            found = replace(found, continued_at=span.stop + 1)
        job.doubt(
            f"read the first table, and left out a second table from line {span.stop + 1} on. "
            f"Choose another with {option('table', 2)}."
        )
    return replace(found, job=job)


def _later_headers(lines: TextLines, separator: str) -> list[int]:
    """The rows where further tables begin in a file of holdings, whose tables differ in width.

    Such a row has only words, and a known heading among them. A blank line or a title is above it.
    """
    filled = lines.filled(separator + ' \t"')
    starts: list[int] = []
    first_holdings = None
    for start in filled[np.diff(filled, prepend=-2) > 1].tolist():
        names = _filled_cells(lines, start, separator)
        if len(names) == 1 and start + 1 < len(lines):
            names = _filled_cells(lines, start + 1, separator)
        is_known = not _LABELS.union(headings.DATES).isdisjoint(map(headings.key, names))
        has_values = any(numbers.is_number(x) or is_date(x) for x in names)
        if len(names) > 2 and is_known and not has_values and start != filled[-1]:
            if first_holdings is None and headings.lists_holdings(names):
                first_holdings = len(starts)
            starts.append(start)
    # What stands above the first list of holdings is its preamble.
    return starts[(first_holdings or 0) + 1 :]


def _filled_cells(lines: TextLines, row: int, separator: str) -> list[str]:
    return [cell for cell in separators.split(lines[row], separator) if cell.strip()]


def _grid(rows: Rows, spaced: bool) -> Grid:
    above, data = data_lines.find(rows)
    line, heads, series = header.find(rows, above)
    if len(heads) == rows.width - 1 > 0 and _lacks_corner(rows, heads, data[0], spaced):
        heads = ["", *heads]
    width = _width(rows, above, data, heads)
    limits.require_shape(len(data), width, rows.job)
    heads, series = (heads + [""] * width)[:width], series and (series + [""] * width)[:width]

    # As a number, the ticker 0700 would lose a digit.
    named = _LABELS | {headings.key(str(rows.job.id_column or "id"))}
    labels = rows.labels | {i for i, name in enumerate(heads) if headings.key(name) in named}
    decimal = numbers.decimal_mark(_marked_cells(rows, data), rows.separator, rows.job)
    floats, texts = parsing.parse(rows, data, width, labels, decimal)
    titles = tuple(" ".join(rows.cells(x)) for x in above if rows.job.weights and x + 1 != line)
    found = Grid(heads, series, line, data + 1, floats, texts, decimal, rows.job, titles=titles)

    witness = min(texts.keys() - labels, default=None) if rows.date is None else rows.date
    if witness is not None:
        is_value = numbers.is_number if rows.date is None else is_date
        data_lines.require_one_table(rows, above, data[~found.where(witness, is_value)])
    return found


def _lacks_corner(rows: Rows, heads: list[str], row: int, spaced: bool) -> bool:
    """Whether a header that is one short has no name for the dates, or for the rows' numbers."""
    if headings.key(heads[0]) in headings.DATES:
        return rows.date == 1
    # Without a decimal point in it, the row may be one longer for a decimal comma.
    first, *_, last = (cell.strip() for cell in rows.cells(row))
    labelled = rows.date == 0 or first.isdecimal()
    return spaced or (labelled and bool(last) and "." in rows.lines[row].partition(first)[2])


def _width(rows: Rows, above: list[int], data: Ints, heads: list[str]) -> int:
    """The most cells in a row. No row may have too few, or a value beyond the header."""
    counts, most = rows.counts[data], len(heads) or rows.width
    needed = _filled(heads) if heads else rows.width
    for row in data[(counts < needed) | (counts > most)].tolist():
        count, filled = len(cells := rows.cells(row)), _filled(cells)
        only_a_date = filled == 1 and rows.has_date(row) and row != data[-1]
        is_title = rows.job.weights and count == 1 and row != data[-1] and not rows.has_number(row)
        harmless = (
            only_a_date
            or is_title
            or not headings.RISKLESS.isdisjoint(map(headings.key, cells * rows.job.weights))
        )
        if filled > most:
            cure = "Name each column, and put quotation marks around a number with a comma in it."
        elif count < needed and filled and not harmless:
            cure = "It may be cut short. Give it a cell for each column, if only an empty one."
        else:
            continue
        data_lines.require_one_table(rows, above, data[data <= row])
        table = "the header has" if heads else "other rows have"
        raise rows.job.error(f"it has {count:,} cells, but {table} {most:,}. {cure}", row + 1)
    return max(most, int(counts.max()))


def _filled(row: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((i for i in range(len(row), 0, -1) if row[i - 1].strip()), 0)


def _marked_cells(rows: Rows, data: Ints) -> Iterator[tuple[int, str]]:
    """The cells that may show the decimal mark, with their lines."""
    commas = rows.separator != "," or b'"' in rows.lines.data
    if b"." not in rows.lines.data and not (commas and b"," in rows.lines.data):
        return
    for place, row in enumerate(
        data[np.union1d(np.r_[: min(len(data), 10**5)], separators.sample(len(data)))]
    ):
        line = rows.lines[row]
        if "." in line or ("," in line and commas) or place * rows.width < 1000:
            placed = enumerate(rows.cells(row))
            yield from ((row + 1, cell) for i, cell in placed if cell and i != rows.date)

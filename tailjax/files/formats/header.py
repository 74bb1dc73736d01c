"""Which of the lines above the data name its columns."""

import re
from itertools import accumulate, takewhile
from typing import NamedTuple

from tailjax.files.dates.written_dates import is_date
from tailjax.files.formats.line_kinds import Rows, lines_in_words
from tailjax.files.frames import headings
from tailjax.files.frames.headings import key
from tailjax.files.values.formulas import cleaned
from tailjax.files.values.numbers import ERROR, is_gap, is_number

_UNIT = re.compile(r"[(\[].*[)\]]|[%$€£]|in .*")


class Header(NamedTuple):
    """Where one row has Open, Close, … and another the tickers, the latter are the `series`."""

    line: int | None
    names: list[str]
    series: list[str] | None


def find(rows: Rows, above: list[int]) -> Header:
    rest, lead = above[:], rows.lead
    # Under a header of two levels, pandas gives the name of the dates a row of its own.
    index_name = ""
    if len(rest) > 1 and rows.width > 1 and not rows.job.weights:
        last = _names(rows, rest[-1])
        if rows.heading(rest[-1]) in headings.DATES and sum(map(bool, last)) == 1:
            index_name = last[lead]
            rest.pop()
    block = list(takewhile(rows.is_full, reversed(rest)))
    block = block or [row for row in reversed(rest) if _may_be_header(rows, row)][:1]
    if not block and rows.job.weights:  # only its columns of words may have names
        block = [row for row in rest[-1:] if sum(map(bool, _names(rows, row))) > 1]
    if not block:
        rows.job.note("no header, so the columns are named by their place.")
        header, spent = Header(None, [], None), []
    elif levels := _two_levels(rows, [row for row in rest if row <= block[0]][-4:], index_name):
        header, spent = Header(block[0] + 1, *levels[:2]), levels[2]
    else:
        spent = [max(block, key=lambda row: _merit(rows, row))]
        header = Header(spent[0] + 1, _names(rows, spent[0]), None)
    if index_name and lead < len(header.names):
        header.names[lead] = index_name
    if skipped := [row for row in rest if row not in spent]:
        if earlier := [row for row in skipped if _is_data(rows, row)]:
            raise rows.stacked(next((row for row in above if row > earlier[-1]), earlier[-1]))
        rows.job.note(
            f"skipped {lines_in_words(skipped)} above the data: {rows.shown(skipped[0])}."
        )
    return header


def _names(rows: Rows, row: int) -> list[str]:
    return [cleaned(cell) for cell in rows.cells(row)]


def _is_data(rows: Rows, row: int) -> bool:
    """Whether a row above the header belongs to another table, whose dates differ in form, say."""
    values = [cell for cell in rows.cells(row) if not is_gap(cell)]
    return len(values) > 1 and all(is_number(cell) or is_date(cell) for cell in values)


def _may_be_header(rows: Rows, row: int) -> bool:
    """For a header that lacks many names, or has a line of text between it and the data."""
    count = rows.counts[row]
    headed = rows.heading(row) in headings.HEADINGS or rows.several_dates
    return rows.is_full(row) or (count > 1 and (headed or count == rows.width - 1))


def _merit(rows: Rows, row: int) -> tuple[int, ...]:
    """Which of several rows has the names, not their units or groups. The lowest wins a tie."""
    corner, cells = rows.heading(row), _names(rows, row)
    heads = [name for name in cells if name and not ERROR.match(name)]
    return (
        corner in headings.DATES | headings.PORTFOLIOS,
        not (all(map(_UNIT.fullmatch, heads[1:] or heads)) or corner in headings.ATTRIBUTES),
        len(set(heads)) == len(heads),
        -cells[rows.lead + 1 : rows.width].count(""),
        corner == "name",
    )


def _merged(left: str, name: str) -> str:
    """A merged cell has its text in the first of its columns."""
    return name or left


def _two_levels(
    rows: Rows, above: list[int], index_name: str
) -> tuple[list[str], list[str], list[int]] | None:
    """Each column's field and series, from two rows in either order, and those rows."""
    if len(above) < 2 or rows.job.weights:
        return None
    *written, bottom = ([*_names(rows, row), *[""] * rows.width][: rows.width] for row in above)
    uppers = [list(accumulate(x, _merged)) for x in written]
    dated = [x[rows.lead] for x in (*written, bottom) if key(x[rows.lead]) in headings.DATES]
    has_dates = bool(dated or index_name) or rows.date is not None
    columns = [i for i, name in enumerate(bottom) if name and not (has_dates and i == rows.lead)]
    columns = [i for i in columns if key(bottom[i]) not in headings.DATES]

    def are_fields(names: list[str]) -> bool:
        return 2 * sum(key(names[i]) in headings.GENERIC for i in columns) > len(columns)

    def count(*levels: list[str]) -> int:
        return len({tuple(names[i] for names in levels) for i in columns})

    # A field may be given twice, as a code and in words.
    place, repeats = len(uppers) - 1, count(bottom) < len(columns)
    while place and (
        (are_fields(bottom) and are_fields(uppers[place]))
        or (repeats and count(uppers[place], bottom) == count(bottom))
    ):
        place -= 1
    top, corner = uppers[place], rows.heading(above[place])
    cornered = corner in headings.TICKERS | {"", "price"} or not bottom[rows.lead]
    named = {written[place][i] for i in columns if i != rows.lead} - {""}
    if not (repeats or index_name or cornered) or not (named or count(top) > 1):
        return None
    if corner in headings.DATES and len(named) == len(columns):
        return None  # a whole header, over a row of units
    # Under the name of the dates, names that repeat are fields, be they known or not.
    unknown = repeats and key(bottom[rows.lead]) in headings.DATES
    for fields, series, sure in ((top, bottom, False), (bottom, top, unknown)):
        if (sure or are_fields(fields)) and all(series[i] for i in columns):
            fields = [name if bottom[i] else "" for i, name in enumerate(fields)]
            if has_dates:
                fields[rows.lead] = "".join(dated[-1:])
            return fields, series, [above[place], above[-1]]
    return None

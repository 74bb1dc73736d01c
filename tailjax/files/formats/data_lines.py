"""Where the data lies among a file's lines, between titles and header above and notes below."""

import re
from collections.abc import Iterable

import numpy as np

from tailjax.files.formats.line_kinds import Rows, Stacked, lines_in_words
from tailjax.files.formats.text_lines import Ints
from tailjax.files.frames import headings
from tailjax.files.values.numbers import is_gap, is_number

_LONGEST_PREAMBLE = 1000  # lines that are not blank


def find(rows: Rows) -> tuple[list[int], Ints]:
    """The rows above the data that are not blank, and the rows of data."""
    top = rows.filled[: _LONGEST_PREAMBLE + 1].tolist()
    place = _first(rows, top)
    above, last = top[:place], _last(rows)
    if last < top[place]:
        raise rows.no_data(top[place])
    if rows.labels and rows.date is None and not above and last == top[0]:
        raise rows.no_data(last)  # a sentence with a number in it, such as a server's complaint
    if rows.labels:
        return above, rows.filled[place : np.searchsorted(rows.filled, np.int32(last)) + 1]
    # Without dates, only its place tells a row's day, so a row without values is kept.
    span = np.arange(above[-1] + 1 if above else top[place], last + 1, dtype=np.int32)
    return above, span[(rows.counts[span] > (rows.width > 1)) | np.isin(span, rows.filled)]


def _first(rows: Rows, top: list[int]) -> int:
    """The place in `top` of the first row of data."""

    def is_headed(place: int) -> bool:
        """Whether its label makes it a header, whatever else it holds. A fund may be named Fund."""
        heading = rows.heading(top[place])
        if (
            rows.date is None
            and heading not in headings.DATES
            and any(map(rows.is_full, top[:place]))
        ):
            return False
        return heading in headings.HEADINGS | headings.ATTRIBUTES

    def begins(place: int) -> bool:
        row = top[place]
        if rows.date is None:
            return rows.is_numeric(row) and not is_headed(place)
        # A date alone may be a title.
        following = top[min(place + 1, len(top) - 1)]
        return rows.has_date(row) and (rows.has_date(following) or rows.has_number(row))

    # Above a book's header, anything may stand: its net assets, say.
    for after, row in enumerate(top[:-1][:50] if rows.job.weights else [], 1):
        if headings.lists_holdings(rows.cells(row)):
            return after
    place = next(filter(begins, range(len(top))), None)
    if place is None:
        raise rows.no_data(top[-1])
    headless = rows.date is None and not any(map(rows.is_full, top[:place]))
    if headless and place + 1 < len(top) and _are_names(rows, top[place], top[place + 1]):
        return place + 1
    # A row with a stray word or a bad date must not pass for the header, or for a title.
    while place > 0 and not is_headed(place - 1):
        row, headed = top[place - 1], any(map(rows.is_full, top[: place - 1]))
        spoilt = rows.has_number(row) and (headed or _is_no_header(rows, row))
        named = rows.job.weights and headed and not rows.is_full(row)
        if not (spoilt or named or (rows.date is None and rows.is_gaps(row))):
            break
        place -= 1
    return place


def _is_no_header(rows: Rows, row: int) -> bool:
    """Names may be whole numbers, and under an empty corner any numbers, but a date is no name."""
    cells = [cell.strip() for cell in rows.cells(row)[rows.lead :]]
    fractions = any(is_number(cell) and not cell.isalnum() for cell in cells)
    return bool(cells and cells[0]) and rows.is_full(row) and (fractions or is_number(cells[0]))


def _are_names(rows: Rows, row: int, following: int) -> bool:
    """Whether a first row of whole numbers is a header, such as 0,1,2 or 7203,6758."""
    cells, below = ([cell.strip() for cell in rows.cells(x)] for x in (row, following))
    heads = [cell for cell in cells if is_number(cell)]
    if len(set(heads)) < len(heads) or not all(x.isdecimal() and len(x) < 20 for x in heads):
        return False
    if rows.lines[row + 1].strip() and rows.is_blank(row + 1):  # as forecasts begin
        return True
    pairs = [(x, y) for x, y in zip(cells, below, strict=False) if x.isdecimal() and is_number(y)]
    if all(cell.isdecimal() for _, cell in pairs) and not rows.job.weights:
        return False
    numbers = list(map(int, heads))
    counting = numbers[0] < 2 and numbers == list(range(numbers[0], numbers[0] + len(heads)))
    larger = all(len(x) > len(re.split("[.,]", y.lstrip("-"))[0]) + 1 for x, y in pairs)
    unnamed_index = not cells[0] and bool(below[0])
    return len(heads) > 1 and (counting or larger or (unnamed_index and numbers[0] == 0))


def _last(rows: Rows) -> int:
    """The last row of data. What is below it is left out, unless it may be data itself."""
    job = rows.job

    def is_summary(row: int) -> bool:
        return not job.weights and any(
            headings.key(x) in headings.SUMMARIES for x in rows.cells(row)[:3]
        )

    def is_data(row: int) -> bool:
        if rows.date is not None:
            return rows.has_date(row)
        return (rows.is_numeric(row) and not is_summary(row)) or rows.is_gaps(row)

    last = int(next(filter(is_data, rows.filled[::-1]), rows.filled[-1]))
    below = rows.filled[rows.filled > last].tolist()
    numeric = [row for row in below if rows.has_number(row)]
    strange = [row for row in numeric if not is_summary(row)]
    adjoining = below[:1] == [last + 1] and rows.counts[last + 1] >= rows.width
    if adjoining and (job.weights or strange[:1] == [last + 1]):
        return max([last + 1, *strange])  # to be refused, with its fault
    if sum(map(rows.is_full, strange)) > 1:
        raise rows.stacked(below[0])
    # Neither a date that is cut short nor a word in the only column is surely a note.
    cut_short = [row for row in below[:1] if re.fullmatch(r"[\d./-]+", rows.lines[row].strip())]
    stray = adjoining and rows.date is None and rows.is_full(last + 1)
    if doubtful := numeric or cut_short or below[: int(stray)]:
        job.doubt(
            f"left out {lines_in_words(doubtful)}, below the data: {rows.shown(doubtful[0])}."
        )
    elif below:
        job.note(f"skipped the notes from line {below[0] + 1}.")
    return last


def require_one_table(rows: Rows, above: list[int], suspects: Iterable[int]) -> None:
    """Refuse the first of the `suspects` that is a title or a header."""
    headers = {rows.lines[row] for row in above}
    for row in suspects:
        if rows.is_gaps(row) or rows.has_date(row):
            continue
        # One word alone may have strayed into a row of numbers, unless it begins a block.
        words = sum(not is_gap(cell) for cell in rows.cells(row))
        titled = rows.date is not None or words > 1 or rows.is_blank(row - 1)
        if rows.lines[row] in headers or (titled and not rows.has_number(row)):
            found = rows.stacked(row)
            if isinstance(found, Stacked) or not rows.job.weights:  # a book has titles, and names
                raise found

"""What separates the cells of a line."""

import csv
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from tailjax.files.dates.written_dates import is_date
from tailjax.files.formats.text_lines import TextLines
from tailjax.files.frames.labels import quoted
from tailjax.files.job import ReadOptions
from tailjax.files.values.numbers import decimal_cure, is_gap, is_number

ONE_COLUMN = "\x1f"  # a separator that no line holds
WIDE_SPACE, SPACE = "  ", " "
_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", WIDE_SPACE: "spaces", SPACE: "spaces"}
_SPACED: dict[str, Callable[[str], list[str]]] = {
    WIDE_SPACE: lambda line: re.split(r" {2,}|\t", line.strip()),
    SPACE: re.compile(r'"[^"]*"|[^ \t]+').findall,
}
_SHOWN = 250  # characters of a line, which show its separator as well as all of them


def sample(size: int) -> Any:
    """The places of the first items, the last, and some from all through."""
    return (
        np.r_[:size] if size <= 120 else np.r_[:30, 30 : size - 20 : size // 70, size - 20 : size]
    )


def split(line: str, separator: str) -> list[str]:
    if separator in _SPACED:
        return [cell.strip('"') for cell in _SPACED[separator](line)]
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def with_tabs(lines: TextLines, separator: str) -> TextLines:
    """Lines that are set out with spaces, with one tab between each two cells."""
    rows = lines.data.decode().split("\n")
    return TextLines("\n".join("\t".join(_SPACED[separator](row)) for row in rows).encode())


def detect(lines: TextLines, job: ReadOptions) -> str:
    """The separator that leaves the largest share of numbers and dates."""
    shown = [x[:_SHOWN] for row in sample(len(lines)) if (x := lines[row]).strip()]
    candidates = ("\t", ";", "|", ",", WIDE_SPACE, SPACE)
    present = [x for x in candidates if any(x in line.strip(" ") for line in shown)]
    # Titles and names may hold anything, so only lines with a digit in them have a say.
    rows = [line for line in shown if re.search(r"\d", line)]
    scores = {x: sum(_share(split(line, x)) for line in rows) for x in (*present, ONE_COLUMN)}
    if scores.get("\t", 0) > 0.6 * max(scores.values()):  # as spaces, they would hide empty cells
        scores = {x: score for x, score in scores.items() if x not in _SPACED}
    # "A,Firm 0,25" may be cut in several ways, but in one only as its header is.
    if fitting := [x for x in present if x not in _SPACED and _fits_header(shown, x)]:
        scores = {x: scores[x] for x in fitting}
    best = max(scores, key=lambda x: scores[x] * (_spread(rows, x) > 0.3 or x == ONE_COLUMN))
    if not scores[best] and best in _SPACED:
        return ONE_COLUMN
    if best in (",", SPACE) and _is_one_column(shown, best, job):
        return ONE_COLUMN
    if best in _NAMES:
        job.note(f"cells separated by {_NAMES[best]}.")
    return best


def _fits_header(shown: list[str], separator: str) -> bool:
    rows = [split(line, separator) for line in shown]
    first = next((i for i, cells in enumerate(rows) if _share(cells)), 0)
    fitting = sum(len(cells) == len(rows[first - 1]) > 2 for cells in rows[first:])
    return first > 0 and fitting > 0.7 * len(rows[first:])


def _spread(rows: list[str], separator: str) -> float:
    return sum(len(split(line, separator)) > 1 for line in rows) / max(len(rows), 1)


def _share(cells: list[str]) -> float:
    values = sum(is_number(cell) or is_date(cell) for cell in cells)
    return values and (values + sum(map(is_gap, cells))) / len(cells)


def _is_one_column(shown: list[str], separator: str, job: ReadOptions) -> bool:
    """Lines like 12,5 or 1 250 may each be one number or two."""
    numeric = [line for line in shown if any(map(is_number, split(line, separator)))]
    whole = [line for line in numeric if is_number(line)]
    if len(whole) <= 0.8 * len(numeric):
        return False
    above = shown[: shown.index(whole[0])]
    if above and len(split(above[-1], separator)) == 1:
        return True
    if any(re.search(rf"\d{separator}0\d|^-0,", line) for line in whole):
        return True
    if separator == ",":
        if above or job.decimal:
            return not above and job.decimal == ","
        cure = f"Add a header, or name the decimal mark with {decimal_cure()}."
    elif any(separator not in line.strip() for line in whole):
        return True
    else:
        cure = "Separate cells with commas, or remove the spaces within numbers."
    raise job.error(f"{quoted(whole[0])} is ambiguous: it may be one number or several. {cure}")

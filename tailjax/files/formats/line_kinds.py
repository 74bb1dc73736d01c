"""What each line of a text file looks like, judged against a sample of them all."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from tailjax.files.dates.written_dates import is_date
from tailjax.files.formats import limits
from tailjax.files.formats.separators import sample, split
from tailjax.files.formats.text_lines import TextLines
from tailjax.files.frames import headings
from tailjax.files.frames.labels import quoted
from tailjax.files.job import ReadOptions
from tailjax.files.values.numbers import is_gap, is_number

_PROBED = 40  # columns, in which to look for dates and labels


class Stacked(Exception):
    """Another table begins in the row `args[0]`."""


class Rows:
    """Rows count from 0, so row i is line i + 1.

    Attributes:
        filled: the rows that are not blank.
        width: the number of cells in a usual row of data.
        date: the column that holds dates as text, if there is one.
        several_dates: whether others do too, as in tables side by side.
        labels: the columns that hold no numbers, those included.
        lead: the column of dates, or else the first in use.
    """

    def __init__(self, lines: TextLines, separator: str, span: range, job: ReadOptions) -> None:
        self.lines, self.separator, self.job = lines, separator, job
        self._padding = separator + ' \t"\u00a0'
        filled = lines.filled(self._padding)
        begin, end = (np.searchsorted(filled, np.int32(x)) for x in (span.start, span.stop))
        self.filled = filled[begin:end]
        if not len(self.filled):
            raise job.error("it is empty: there is no data in it.")
        self.counts = lines.counts(separator) + 1  # of cells, unless quotation marks stray
        limits.require_shape(len(lines), self.counts.max(), job, self.counts.sum())
        kinds, self.width = self._sampled()
        probed = range(min(self.width, _PROBED))
        counts = [Counter(row[i] for row in kinds if i < len(row)) for i in probed]
        used = [i for i in probed if counts[i].total() > counts[i]["gap"]]
        dated = [i for i in used if not job.weights and counts[i]["date"] > counts[i]["number"]]
        self.date = next((i for i in dated if 2 * counts[i]["date"] >= len(kinds)), None)
        self.several_dates = len(dated) > 1
        self.lead = min(used, default=0) if self.date is None else self.date
        self.labels = {
            i for i in used if counts[i]["word"] + counts[i]["date"] > counts[i]["number"]
        }
        if self.date is not None or (job.weights and len(used) > 1 and not self.labels):
            self.labels.add(self.lead)
        # The first column may be dates in digits, with no name over them.
        numeric = [i for i in used if i not in self.labels and i != self.lead]
        self._numeric = numeric or used or list(probed)

    def _sampled(self) -> tuple[list[list[str]], int]:
        """The kind of each cell in some rows that have a number or a date, and their width."""
        rows, widths = [], Counter[int]()
        for cells in map(self.cells, self.filled[sample(len(self.filled))]):
            kinds = [_kind(cell) for cell in cells[:_PROBED]]
            if "date" in kinds or "number" in kinds or any(map(is_number, cells[_PROBED:])):
                rows.append(kinds)
                widths[len(cells)] += 1
        if not rows:
            raise self.no_data(self.filled[-1])
        return rows, max(widths, key=lambda width: (widths[width], width))

    def no_data(self, row: int) -> Exception:
        return self.job.error(
            f"there is no data: no row has numbers in its columns. Here is {self.shown(row)}.",
            row + 1,
        )

    def stacked(self, row: int) -> Exception:
        """A second table has a header, and begins after a blank line or with a known heading."""
        for other in self.filled[self.filled >= row][:20]:
            words = [cell for cell in self.cells(other) if not is_gap(cell)]
            if self.has_date(other) or (words and all(map(is_number, words))):
                break
            heading = self.heading(other)
            known = heading in headings.HEADINGS or not (heading or self.job.weights)
            named = len(words) > (bool(heading) and self.width > 1)
            if (
                named
                and (self.is_full(other) or heading in headings.HEADINGS)
                and (known or self.is_blank(row - 1))
            ):
                return Stacked(int(row))
        return self.job.error(
            f"{self.shown(row)} is not a row of data: a note, or a second table without a "
            "header, seems to begin here. Remove the note, or add the header.",
            row + 1,
        )

    def cells(self, row: int) -> list[str]:
        return split(self.lines[row], self.separator)

    def shown(self, row: int) -> str:
        return quoted(self.lines[row].strip(self._padding).replace("\t", " "))

    def heading(self, row: int) -> str:
        """The key of the name that stands where a row's date or label belongs."""
        return headings.key("".join(self.cells(row)[self.lead :][:1]))

    def _values(self, row: int) -> Iterator[str]:
        """The cells that stand where numbers belong, without the gaps."""
        cells = enumerate(self.cells(row))
        return (cell for i, cell in cells if cell and i not in self.labels and not is_gap(cell))

    def is_blank(self, row: int) -> bool:
        return not 0 <= row < len(self.lines) or not self.lines[row].strip(self._padding)

    def is_gaps(self, row: int) -> bool:
        return all(map(is_gap, self.cells(row)))

    def has_number(self, row: int) -> bool:
        return any(map(is_number, self._values(row)))

    def is_numeric(self, row: int) -> bool:
        probed = list(islice(self._values(row), _PROBED))
        return bool(probed) and all(map(is_number, probed))

    def has_date(self, row: int) -> bool:
        cells = [] if self.date is None else self.cells(row)
        return any(map(is_date, cells if self.several_dates else cells[self.date :][:1]))

    def is_full(self, row: int) -> bool:
        """Whether it has something in most of the columns of numbers, as a title has not."""
        cells = self.cells(row)
        present = sum(i < len(cells) and bool(cells[i].strip()) for i in self._numeric)
        return 2 * present > len(self._numeric)


def _kind(cell: str) -> str:
    if is_gap(cell):
        return "gap"
    return "number" if is_number(cell) else "date" if is_date(cell) else "word"


def lines_in_words(rows: Any) -> str:
    return f"line {rows[0] + 1}" + (f" and {len(rows) - 1:,} more" if len(rows) > 1 else "")

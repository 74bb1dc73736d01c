"""The cells under a file's header, before anything is made of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax.files.frames import headings
from tailjax.files.frames.floats import Floats
from tailjax.files.frames.labels import quoted, show_some
from tailjax.files.frames.markers import MARKERS
from tailjax.files.job import ReadOptions
from tailjax.files.values import numbers
from tailjax.files.values.formulas import cleaned

Arrays = tuple[Floats, dict[int, pd.Categorical]]


@dataclass(frozen=True, eq=False)
class Grid:
    """Columns are known by their place, because names may repeat.

    Attributes:
        names: of the columns, and empty where there is none.
        series: whose each column is, if the header has a row for that.
        header: the line of the names, or None if the file has none.
        lines: the line of each row.
        floats: a row for each column, which means nothing for those in `texts`.
        texts: the columns that are not plain numbers.
        from_1904: whether serial dates count from then, as in some workbooks, and not from 1900.
        titles: the lines above the data, in a file of holdings.
        continued_at: the line of a further table with the same headings, which was not read.
    """

    names: list[str]
    series: list[str] | None
    header: int | None
    lines: NDArray[Any]
    floats: Floats
    texts: dict[int, pd.Categorical]
    decimal: str
    job: ReadOptions
    from_1904: bool = False
    titles: tuple[str, ...] = ()
    continued_at: int | None = None

    def name(self, column: int) -> str:
        """A column's name, or its place where the file has no header."""
        if self.header is None:
            return f"column {column + 1}"
        if not self.names[column]:
            raise self.job.error(
                f"column {column + 1} has data but no name. Give it one.", self.header
            )
        return self.names[column]

    def used(self) -> list[int]:
        """The columns that have a name or any value."""
        return [i for i, name in enumerate(self.names) if name or not self.is_empty(i)]

    def find(self, name: str | None) -> int | None:
        """The column that an option names, unless it was meant for another file."""
        known = [x or f"column {i + 1}" for i, x in enumerate(self.names)]
        if name is None:
            return None
        if not (self.job.strict or matching(str(name), known)):
            self.job.note(f"it has no column {quoted(name)}, so is read as usual.")
            return None
        return select([str(name)], known, self.job)[0]

    def key(self, column: int) -> str:
        return headings.key(self.names[column])

    def is_empty(self, column: int) -> bool:
        if column in self.texts:
            return all(map(numbers.is_gap, self.texts[column].categories))
        return bool(np.isnan(self.floats[column]).all())

    def is_words(self, column: int) -> bool:
        """Whether a column has text, and not one number."""
        if column not in self.texts or self.is_empty(column):
            return False
        return not any(map(numbers.is_number, self.texts[column].categories))

    def is_whole(self, column: int) -> bool:
        values = self.floats[column]
        return column not in self.texts and all(
            np.array_equal(np.round(x), x) for x in (values[:99], values)
        )

    def text(self, column: int) -> pd.Categorical:
        if column in self.texts:
            return self.texts[column]
        return as_text(self.floats[column], "{:.15g}".format)

    def where(self, column: int, test: Callable[[str], object]) -> NDArray[np.bool_]:
        """The rows whose text in this column, without its padding, passes the test."""
        cells = self.text(column)
        return np.array([bool(test(x.strip())) for x in cells.categories], bool).take(cells.codes)

    def take(self, rows: NDArray[np.bool_]) -> "Grid":
        if rows.all():
            return self
        if not rows.any():
            raise self.job.error("there is no data: every row was left out.")
        texts = {i: as_text(cells[rows]) for i, cells in self.texts.items()}
        return replace(self, lines=self.lines[rows], floats=self.floats[:, rows], texts=texts)

    def may_be_labels(self, column: int) -> bool:
        """Words or whole numbers, such as KO and 7203."""
        cells = self.text(column).categories
        whole = all(x.strip().isdecimal() or not numbers.is_number(x) for x in cells)
        return whole and not self.is_empty(column)

    def is_id(self, column: int) -> bool:
        return self.key(column) in headings.LABELS and self.may_be_labels(column)

    def labels(self, column: int) -> pd.Categorical:
        """The names in a column, in the order of their first rows. None may be missing."""
        labels = self.text(column)
        if any(cleaned(name) != name for name in labels.categories):
            labels = as_text(labels, cleaned)
        if "" in labels.categories:
            line = int(self.lines[np.argmax(labels == "")])
            raise self.job.error("the name is missing. Add it.", line, self.names[column] or None)
        return labels

    def numbers(self, columns: list[int]) -> Floats:
        """A row for each of these columns."""
        adjacent = columns == list(range(columns[0], columns[-1] + 1))  # and so need no copy
        values = self.floats[columns[0] : columns[-1] + 1] if adjacent else self.floats[columns]
        percent = []
        for row, column in enumerate(columns):
            name = self.name(column)
            if column in self.texts:
                values[row], divided = numbers.parse(
                    self.texts[column], self.lines, name, self.decimal, self.job
                )
                percent += [name] * divided
            numbers.decode(values[row], name, self.decimal, self.job)
            if self.key(column) in headings.SIGNED:
                values[row] = self._unsigned(column, values[row])
        if percent:
            self.job.note(f"percentages in {show_some(percent)} become fractions: 1.5% is 0.015.")
        return values

    def _unsigned(self, column: int, values: Floats) -> Floats:
        """Among other fields, PRC is CRSP's price. Among series it is one of them."""
        others = {self.key(i) for i in self.used() if i != column}
        if others.isdisjoint(headings.TICKERS | headings.FIELDS) or not (values <= 0).any():
            return values
        self.job.note("a price's minus only marks a mean of bid and ask, and 0 marks a gap.")
        return np.where(np.isin(values, (0, *MARKERS)), np.nan, np.abs(values))


def as_text(cells: Any, form: Callable[[Any], str] = str) -> pd.Categorical:
    """Each distinct cell is written, and kept, only once. A gap is empty."""
    codes, distinct = pd.factorize(cells)
    written = [*map(form, np.asarray(distinct, object)), *[""] * int((codes < 0).any())]
    merged, texts = pd.factorize(np.array(written, object))
    return pd.Categorical.from_codes(merged.astype(np.int32)[codes], pd.Index(texts, dtype=object))


def matching(wanted: str, known: list[str]) -> list[int]:
    """The places of a name: as it is written, else in any case, else with any punctuation."""
    for form in (str.strip, lambda name: name.strip().casefold(), headings.key):
        if form(wanted) and (found := [i for i, x in enumerate(known) if form(x) == form(wanted)]):
            return found
    return []


def select(wanted: list[str], known: list[str], job: ReadOptions) -> list[int]:
    places = []
    for name in wanted:
        if not (found := matching(name, known)):
            raise job.error(f"there is no column {quoted(name)}. It has {show_some(known, 10)}.")
        places += found
    return list(dict.fromkeys(places))

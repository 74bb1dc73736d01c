"""The cells under a file's header, before anything is made of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax.files.job import Job
from tailjax.files.values import numbers
from tailjax.files.values.formulas import cleaned
from tailjax.inputs import headings
from tailjax.inputs.frames import Floats
from tailjax.inputs.labels import show_some

Arrays = tuple[Floats, dict[int, NDArray[Any]]]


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
    """

    names: list[str]
    series: list[str] | None
    header: int | None
    lines: NDArray[np.int64]
    floats: Floats
    texts: dict[int, NDArray[Any]]
    decimal: str
    job: Job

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

    def is_empty(self, column: int) -> bool:
        if column in self.texts:
            return all(map(numbers.is_gap, self.texts[column]))
        return bool(np.isnan(self.floats[column]).all())

    def is_words(self, column: int) -> bool:
        """Whether a column has text, and not one number."""
        if column not in self.texts or self.is_empty(column):
            return False
        return not any(map(numbers.is_number, pd.unique(self.texts[column])))

    def text(self, column: int) -> NDArray[Any]:
        if column in self.texts:
            return self.texts[column]
        return np.array([f"{x:.15g}".replace("nan", "") for x in self.floats[column]], object)

    def where(self, column: int, test: Callable[[str], Any]) -> NDArray[np.bool_]:
        """The rows whose text in this column, without its padding, passes the test."""
        codes, texts = pd.factorize(self.text(column))
        return np.array([bool(test(text.strip())) for text in texts], bool)[codes]

    def take(self, rows: NDArray[np.bool_]) -> "Grid":
        if rows.all():
            return self
        if not rows.any():
            raise self.job.error("there is no data: every row was left out.")
        texts = {i: cells[rows] for i, cells in self.texts.items()}
        return replace(self, lines=self.lines[rows], floats=self.floats[:, rows], texts=texts)

    def is_id(self, column: int, named: bool = False) -> bool:
        named = named or headings.key(self.names[column]) in headings.LABELS
        return named and not self.is_empty(column) and self.may_be_labels(column)

    def may_be_labels(self, column: int) -> bool:
        """Words or whole numbers, such as KO and 7203."""
        return all(
            x.strip().isdecimal() or not numbers.is_number(x) for x in pd.unique(self.text(column))
        )

    def labels(self, column: int) -> NDArray[Any]:
        """The names in a column, of which none may be missing."""
        codes, texts = pd.factorize(self.text(column))
        labels = np.array([cleaned(text) for text in texts], object)[codes]
        if (missing := labels == "").any():
            line = int(self.lines[np.argmax(missing)])
            raise self.job.error("the name is missing. Add it.", line, self.names[column] or None)
        return labels

    def numbers(self, columns: list[int]) -> Floats:
        """A row for each of these columns."""
        adjacent = columns == list(range(columns[0], columns[-1] + 1))  # and so need no copy
        values = self.floats[columns[0] : columns[-1] + 1] if adjacent else self.floats[columns]
        percent = []
        for row, column in enumerate(columns):
            if column in self.texts:
                name = self.name(column)
                values[row], divided = numbers.parse(
                    self.texts[column], self.lines, name, self.decimal, self.job
                )
                percent += [name] * divided
        if percent:
            self.job.note(f"percentages in {show_some(percent)} become fractions: 1.5% is 0.015.")
        return values


def arrays(cells: pd.DataFrame) -> Arrays:
    """A frame's columns as a grid's `floats` and `texts`."""
    floats, texts = np.empty(cells.shape[::-1]), {}
    for place, (_, column) in enumerate(cells.items()):
        if column.dtype.kind in "fiu":
            floats[place] = column.to_numpy(np.float64)
        else:
            floats[place] = np.nan
            present = column.astype(object).where(column.notna(), "")
            texts[place] = np.array([str(cell) for cell in present.tolist()], object)
    return floats, texts

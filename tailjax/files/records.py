"""Our own tables, with fixed headings: limits, scenarios and histories.

They are read strictly. The first line is the header, every other line is a record, and a column
that is not known is an error. What a spreadsheet changes on saving is allowed for: the separator,
the decimal mark, the form of dates, the encoding, and rows or columns that are empty.
"""

import csv
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from difflib import get_close_matches
from os import PathLike, fspath

import numpy as np
import pandas as pd

from tailjax.files.dates.written_dates import BadDate, from_text
from tailjax.files.formats import binary, source, text, workbook
from tailjax.files.frames.foreign import as_pandas
from tailjax.files.frames.labels import quoted, show_some
from tailjax.files.job import ReadOptions
from tailjax.files.read import telling
from tailjax.files.values import numbers as written
from tailjax.files.values.formulas import cleaned

_SEPARATORS = ",;\t|"
FREE_TEXT = ("note", "notes", "comment", "description")
_PLAIN = re.compile(r"[\d.e+-]*")
_DIVISORS = {"%": 100, "bp": 10_000}


@dataclass(frozen=True)
class FileWithOptions(PathLike[str]):
    """A file's name, with the options that settle whatever its cells leave in doubt."""

    path: str | PathLike[str]
    options: ReadOptions

    def __fspath__(self) -> str:
        return fspath(self.path)


def records(
    given: object,
    what: str,
    needed: Sequence[str],
    optional: Sequence[str],
    numbers: Sequence[str] = (),
    dates: Sequence[str] = (),
) -> pd.DataFrame:
    """The records of a file or a frame, with all of the `needed` and `optional` columns.

    Args:
        what: the table's name in messages, if it is no file.
        needed: the columns that every record must fill.
        optional: the others that it may have. One that it lacks is NaN.
        numbers: the columns of numbers. Each gains a column NAME_unit, with what was written beside
            the number: "%", "bp", a currency or "". 20% is given as 0.2, and 100bp as 0.01.
        dates: the columns of dates.
    """
    is_file = isinstance(given, str | PathLike)
    name = fspath(given) if isinstance(given, str | PathLike) else what
    job = given.options if isinstance(given, FileWithOptions) else ReadOptions("")
    job = replace(job, name=name, diagnostics=[])
    with telling(job):
        if is_file:
            table, separator = _cells(job, needed)
            table = table.rename(columns={x.lower(): x for x in (*needed, *optional)})
        else:
            table, separator = pd.DataFrame(as_pandas(given)), ","
            table = table.set_axis(pd.RangeIndex(1, len(table) + 1))
        _require_headings(table, job, needed, optional)
        table = table.assign(**{name: np.nan for name in optional if name not in table})
        for name in needed:
            if table[name].isna().any():
                raise job.error(
                    "the cell is empty. Fill it.", _first_line(table[name].isna()), name
                )
        decimal = _decimal_mark(table[list(numbers)], separator, job)
        for name in numbers:
            table[name], table[f"{name}_unit"] = _numbers(table[name], decimal, job)
        for name in dates if is_file else ():
            table[name] = _dates(table[name], job)
    return table.reset_index(drop=True)


def headings(path: str | PathLike[str]) -> list[str]:
    """The headings in a file's first line, in lower case."""
    rows, _ = _rows(ReadOptions(fspath(path)), ())
    return _headings_of(rows)


def _headings_of(rows: Mapping[int, list[str]]) -> list[str]:
    return [cleaned(cell).lower() for cell in next(iter(rows.values()), [])]


def _rows(job: ReadOptions, needed: Sequence[str]) -> tuple[dict[int, list[str]], str]:
    """The cells of each line that has any, by the line's number, and what separates them."""
    data = source.content(job.name, job)
    if data.startswith(source.PARQUET):
        grid = binary.parquet(data, job)
        columns = [[grid.names[i], *grid.text(i)] for i in grid.used()]
        return dict(enumerate(map(list, zip(*columns, strict=True)), 1)), ","
    if data.startswith((*source.ZIP, source.OLD_EXCEL)):
        sheets = list(workbook.sheets_of(data, job)[0].values())
        fitting = [sheet for sheet in sheets if set(needed) <= set(_headings_of(sheet))]
        if needed and len(fitting) > 1:
            raise job.error(f"several sheets have the headings {show_some(needed)}. Keep one.")
        return (fitting or sheets)[0], ","
    lines = text.lines_of(data, job).data.decode().split("\n")
    lines[0] = re.sub(r"(?i)^sep=.$", "", lines[0])  # a hint to Excel
    header = next((line for line in lines if line.strip()), "")
    separator = max(_SEPARATORS, key=header.count)
    try:
        cells = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        rows = {number: row for number, row in enumerate(cells, 1) if "".join(row).strip()}
    except csv.Error as error:
        raise job.error(f"can't split it into cells: {error}.") from None
    return rows, separator


def _cells(job: ReadOptions, needed: Sequence[str]) -> tuple[pd.DataFrame, str]:
    """A file's cells as text or None, indexed by their lines, and what separates them."""
    rows, separator = _rows(job, needed)
    width = max(map(len, rows.values()), default=0)
    names = _headings_of(rows)
    names += [""] * (width - len(names))
    lines = list(rows)[1:]
    padded = [rows[line] + [""] * (width - len(rows[line])) for line in lines]
    cells = np.array(padded, object).reshape(len(lines), width)
    codes, distinct = pd.factorize(cells.ravel())
    cells = np.array([cleaned(x) or None for x in distinct], object)[codes].reshape(cells.shape)
    table = pd.DataFrame(cells, pd.Index(lines), pd.Index(names), dtype=object)
    unheaded = table.loc[:, table.columns == ""].notna().any(axis=1)
    if set(needed) <= set(names) and unheaded.any():
        raise job.error(
            "a value has no heading. Give its column one, or put quotation marks around a number "
            "with a comma in it.",
            _first_line(unheaded),
        )
    return table.drop(columns="", errors="ignore"), separator


def _first_line(is_faulty: pd.Series) -> int:
    return int(is_faulty.index[is_faulty.to_numpy()][0])


def _require_headings(
    table: pd.DataFrame, job: ReadOptions, needed: Sequence[str], optional: Sequence[str]
) -> None:
    known = [*needed, *optional]
    listed = f"The headings are {', '.join(known)}, and note for any text."
    if lacking := [name for name in needed if name not in table]:
        raise job.error(
            f"its header, which must be the first line, lacks {show_some(lacking)}. {listed}"
        )
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()]
        raise job.error(f"the column {show_some(repeated)} is there twice. Keep one.")
    for name in table.columns.difference([*known, *FREE_TEXT]):
        near = get_close_matches(str(name), known, n=1)
        guess = f" Did you mean {near[0]!r}?" if near else ""
        raise job.error(f"the column {quoted(str(name))} is unknown. {listed}{guess}")
    if remarks := [name for name in FREE_TEXT if name in table]:
        job.note(f"{show_some(remarks)} is not used.", "columns_unused")


def _decimal_mark(columns: pd.DataFrame, separator: str, job: ReadOptions) -> str:
    """The mark that the numbers show. Only if they show none is it that of the options."""
    cells = [
        (line, cell.removesuffix("bp"))
        for _, column in columns.items()
        if column.dtype.kind == "O"
        for line, cell in zip(*_distinct_cells(column), strict=True)
        if isinstance(cell, str)
    ]
    if job.decimal and all(written.value_of(cell, job.decimal) for _, cell in cells):
        return job.decimal
    return written.decimal_mark(cells, separator, replace(job, decimal=None))


def _distinct_cells(column: pd.Series) -> tuple[list[int], list[object]]:
    """The first line of each distinct cell, and those cells."""
    distinct = column.drop_duplicates()
    return distinct.index.tolist(), distinct.tolist()


def _numbers(column: pd.Series, decimal: str, job: ReadOptions) -> tuple[pd.Series, pd.Series]:
    """A column's numbers, and the unit that each was written with."""
    if column.dtype.kind in "fiu":
        return column, pd.Series("", column.index, object)
    if decimal == "." and _PLAIN.fullmatch("".join(map(str, column.dropna().unique()))):
        with suppress(ValueError):  # plain numbers, as a long history has, are read at once
            return column.astype(float), pd.Series("", column.index, object)
    values, units = {}, {}
    for cell in column.dropna().unique():
        digits = str(cell).removesuffix("bp")
        parts = written.value_of(digits, decimal if isinstance(cell, str) else ".")
        if parts is None:
            line = _first_line(column == cell)
            raise job.error(
                f"{quoted(str(cell))} is no number. Correct it.", line, str(column.name)
            )
        units[cell] = parts[1] if digits == str(cell) else "bp"
        values[cell] = parts[0] / _DIVISORS.get(units[cell], 1)
    return column.map(values).astype(float), column.map(lambda cell: units.get(cell, ""))


def _dates(column: pd.Series, job: ReadOptions) -> pd.Series:
    filled = column.dropna()
    if filled.empty:
        return column
    try:
        return pd.Series(from_text(filled.to_numpy(), job), filled.index)
    except BadDate as error:
        raise job.error(str(error), filled.index[error.row], str(column.name)) from None

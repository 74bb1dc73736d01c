"""Reading tables as people download and save them."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pandas as pd

from tailjax.errors import InputError
from tailjax.files.books import holdings
from tailjax.files.books.columns import Wish
from tailjax.files.formats import binary, delimited, source, text
from tailjax.files.formats.grid import Grid
from tailjax.files.job import LOG, Job
from tailjax.files.layouts import joining, shapes
from tailjax.inputs import markers, screening
from tailjax.inputs.notices import warn

File = str | os.PathLike[str]


def read(
    path: File | Sequence[File],
    *,
    column: str | Sequence[str] | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    date_column: str | None = None,
    id_column: str | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    table: int | None = None,
) -> pd.DataFrame:
    """Read a file as floats, with a column for each series and the oldest row first.

    The file may be text in any common form, packed or not, Excel or Parquet; and wide, long or one
    of open, high, low and close. Dates become a DatetimeIndex. Gaps become NaN, and are never
    filled. Rows that repeat a date are kept, because claims may.

    What was assumed is logged to the "tailjax" logger at level INFO. Suspect data, and data that
    is left out, give a `TailjaxWarning`. Where a file could mean two things, an `InputError` names
    the line and the option that settles it.

    Args:
        path: a file, "-" for standard input, or a list of files to join by date.
        column: the name of the column to take, or a list of them, in any case. By default every
            series, and of several prices the adjusted close, else the close.
        dayfirst: whether 01/02/2021 is 1 February. By default the dates have to show it.
        decimal: the decimal mark, "." or ",". By default the numbers have to show it.
        encoding: of a text file. By default UTF-8 or UTF-16, else Windows-1252.
        sheet: the name of a workbook's sheet. By default the one with the most rows of numbers.
        date_column: the name of the column of dates, where the file has several.
        id_column: the name of the column that says which series a row belongs to.
        missing: a further word or number that marks a gap, or a list of them.
        table: which of several stacked tables to take, counting from 1. By default the first.
    """
    how = Job(
        "", dayfirst, decimal, encoding, sheet, date_column, id_column, _texts(missing), table
    )
    return read_series(path, column, how, screen=True)


def read_series(path: Any, column: Any, how: Job, *, screen: bool) -> pd.DataFrame:
    """Without `screen` there is no word of suspect values, for data that goes on to the gate."""
    paths = [_as_path(x) for x in (path if isinstance(path, list | tuple) else [path])]
    if not paths:
        raise InputError("path is an empty list. Give at least one file.")
    frames = []
    with _jobs(paths, how) as jobs:
        for file, job in zip(paths, jobs, strict=True):
            frame = shapes.table(_grid(file, job), _texts(column))
            frames.append(markers.without_markers(frame, job.note))
            for suspect in screening.suspects(frames[-1]) if screen else ():
                job.doubt(suspect)
        table = frames[0] if len(frames) == 1 else joining.joined(paths, frames, jobs)
    _warn(jobs)
    return table


def read_holdings(path: File, how: Job, wish: Wish) -> holdings.Holdings:
    """Read a book, be it wide or a row for each holding, with or without portfolios and dates."""
    with _jobs([_as_path(path)], replace(how, weights=True)) as (job,):
        book = holdings.table(_grid(_as_path(path), job), wish)
    _warn([job])
    return book


def _texts(given: Any) -> list[str]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return [str(x) for x in (given if several else [given]) if x is not None]


def _as_path(path: object) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, but got a {type(path).__name__}.")
    return os.fsdecode(path)


@contextmanager
def _jobs(paths: list[str], how: Job) -> Iterator[list[Job]]:
    """A job for each file. Its notes are logged even after a failure, which they may explain."""
    names = ["standard input" if x == source.STANDARD_INPUT else x for x in paths]
    jobs = [replace(how, name=name, notes=[], doubts=[]) for name in names]
    try:
        yield jobs
    finally:
        for note in dict.fromkeys(note for job in jobs for note in job.notes):
            LOG.info("%s", note)


def _warn(jobs: list[Job]) -> None:
    for doubt in dict.fromkeys(doubt for job in jobs for doubt in job.doubts):
        warn(doubt)


def _grid(path: str, job: Job) -> Grid:
    try:
        data = source.content(path, job)
        if data.startswith(source.PARQUET) and b"\0" in data[:1000]:
            return binary.parquet(data, job)
        if data.startswith((*source.ZIP, source.OLD_EXCEL)):
            return binary.workbook(data, job)
        lines = text.lines_of(data, job)
        del data
        return delimited.grid(lines, job)
    except MemoryError:
        raise job.error("it is too large for the memory. Split it into smaller files.") from None

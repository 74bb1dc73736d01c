"""Reading tables as people download and save them."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from tailjax.errors import InputError
from tailjax.files.formats import binary, delimited, source, text
from tailjax.files.formats.grid import Grid
from tailjax.files.job import Job
from tailjax.files.layouts import holdings, joining, shapes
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
    """
    return _read(path, column, Job("", dayfirst, decimal, encoding, sheet), screen=True)


def read_unscreened(path: Sequence[File], *, column: Any, **spelling: Any) -> pd.DataFrame:
    """`read` with no word of suspect values, for data that goes on to the gate."""
    return _read(path, column, Job("", **spelling), screen=False)


def _read(path: Any, column: Any, how: Job, *, screen: bool) -> pd.DataFrame:
    paths = [_as_path(x) for x in (path if isinstance(path, list | tuple) else [path])]
    if not paths:
        raise InputError("path is an empty list. Give at least one file.")
    columns = [column] if isinstance(column, str) or not isinstance(column, Iterable) else column
    wanted = [str(name) for name in columns if name is not None]
    jobs = [replace(how, name=_name(x), doubts=[]) for x in paths]
    frames = []
    for file, job in zip(paths, jobs, strict=True):
        frame = markers.without_markers(shapes.table(_grid(file, job), wanted), job.note)
        for suspect in screening.suspects(frame) if screen else ():
            job.doubt(suspect)
        frames.append(frame)
    table = frames[0] if len(frames) == 1 else joining.joined(paths, frames, jobs)
    _warn(jobs)
    return table


def read_holdings(path: File, wish: holdings.Wish, **spelling: Any) -> holdings.Holdings:
    """Read a book, be it wide or a row for each holding, with or without portfolios and dates."""
    file = _as_path(path)
    job = Job(_name(file), weights=True, **spelling)
    book = holdings.table(_grid(file, job), wish)
    _warn([job])
    return book


def read_weights(path: File, **spelling: Any) -> pd.DataFrame:
    return read_holdings(path, holdings.Wish(), **spelling).table


def _as_path(path: object) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, but got a {type(path).__name__}.")
    return os.fsdecode(path)


def _name(path: str) -> str:
    return "standard input" if path == source.STANDARD_INPUT else path


def _grid(path: str, job: Job) -> Grid:
    try:
        data = source.content(path, job)
        if data.startswith(binary.PARQUET) and b"\0" in data[:1000]:
            return binary.parquet(data, job)
        if data.startswith((*source.ZIP, binary.OLD_EXCEL)):
            return binary.workbook(data, job)
        lines = text.lines_of(data, job)
        del data
        return delimited.grid(lines, job)
    except MemoryError:
        raise job.error("it is too large for the memory. Split it into smaller files.") from None


def _warn(jobs: list[Job]) -> None:
    for job in jobs:
        for doubt in job.doubts:
            warn(doubt)

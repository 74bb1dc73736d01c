"""Reading tables as people download and save them."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import pandas as pd

from tailjax._diagnostics import Diagnostic, collected, tell
from tailjax.errors import InputError
from tailjax.files.formats import binary, delimited, ndbc, sections, source, text, workbook
from tailjax.files.formats.grid import Grid
from tailjax.files.frames import markers
from tailjax.files.job import ReadOptions
from tailjax.files.layouts import joining, shapes


def read_series(
    path: object,
    column: object,
    how: ReadOptions,
    screen: Callable[[pd.DataFrame], list[Diagnostic]] = lambda _: [],
    beside: Callable[[Grid, pd.DataFrame], None] = lambda *_: None,
) -> pd.DataFrame:
    """One file or a list of them, joined by date.

    `screen` says what is suspect in each. `beside` is given each grid and its table, to take more.
    """
    paths = [_as_path(x) for x in (path if isinstance(path, list | tuple) else [path])]
    if not paths:
        raise InputError("path is an empty list. Give at least one file.")
    frames, jobs = [], [_job_for(x, how) for x in paths]
    with collected() as diagnostics, telling(*jobs):
        for file, job in zip(paths, jobs, strict=True):
            frame = shapes.table(grid := _grid(file, job), texts(column))
            beside(grid, frame)
            del grid
            frames.append(markers.without_markers(frame, job.note))
            for suspect in screen(frames[-1]):
                job.doubt(suspect.message, suspect.code)
        table = frames[0] if len(frames) == 1 else joining.joined(paths, frames, jobs)
    table.attrs["diagnostics"] = tuple(diagnostics)
    return table


def read_cells(path: object, how: ReadOptions) -> Grid:
    """A file whose rows are not days, such as one of holdings. Its job has told nothing yet."""
    return _grid(_as_path(path), _job_for(_as_path(path), replace(how, weights=True, chosen={})))


@contextmanager
def telling(*jobs: ReadOptions) -> Iterator[None]:
    """Tell what the jobs found. After a failure only their notes, which may explain it."""
    level = "note"
    try:
        yield
        level = ""
    finally:
        found = dict.fromkeys(x for job in jobs for x in job.diagnostics if level in x.level)
        for diagnostic in sorted(found, key=lambda x: x.level):
            tell(diagnostic)


def texts(given: object) -> list[str]:
    several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [str(x) for x in several if x is not None]


def _as_path(path: object) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, but got a {type(path).__name__}.")
    return os.fsdecode(path)


def _job_for(path: str, how: ReadOptions) -> ReadOptions:
    name = "standard input" if path == source.STANDARD_INPUT else path
    return replace(how, name=name, diagnostics=[])


def _grid(path: str, job: ReadOptions) -> Grid:
    try:
        data = source.content(path, job)
        if data.startswith(source.PARQUET) and b"\0" in data[:1000]:
            return binary.parquet(data, job)
        if data.startswith((*source.ZIP, source.OLD_EXCEL)):
            return workbook.grid(data, job)
        lines = ndbc.as_plain_text(text.lines_of(data, job), job)
        del data
        return delimited.grid(sections.of_holdings(lines, job) if job.weights else lines, job)
    except MemoryError:
        raise job.error("it is too large for the memory. Split it into smaller files.") from None

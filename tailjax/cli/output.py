"""Where a command's table goes, and in what form."""

import os
import stat
import sys
from argparse import Namespace
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from tailjax.cli import terminal
from tailjax.cli.options import input_files, of_run, program_files
from tailjax.errors import InputError
from tailjax.files.formats.source import located
from tailjax.files.output import binary
from tailjax.files.output.render import render
from tailjax.files.output.write import require_writable, write

Tables = Iterable[pd.DataFrame]  # the parts of one table, which may be worked out as they are asked
_NOT_WRITTEN = (".xls", ".xlsm", ".ods", ".feather", ".gz", ".bz2", ".xz", ".zip")


def destination(options: Namespace) -> Path | None:
    """Where to write, or None for standard output."""
    path: Path | None = getattr(options, "output", None)
    return None if path is None or path == Path("-") else located(path)


def check(options: Namespace) -> None:
    """Refuse an output that can't be written, before any work is done."""
    path = destination(options)
    inputs = [sys.stdin if x == Path("-") else located(x) for x in input_files(options)]
    target = _identity(path or sys.stdout)
    if target and target in map(_identity, [*inputs, *map(located, program_files(options))]):
        name = path or "the file that standard output goes to"
        raise InputError(f"{name} is an input, and would be lost. Write to another file.")
    if path is None:
        return
    require_writable(path)
    if (ending := path.suffix.lower()) in _NOT_WRITTEN:
        raise InputError(
            f"tailjax writes no {ending} files. End the name in .csv, .json, .xlsx or .parquet."
        )
    if ending in binary.LIBRARIES:
        binary.library(ending)
        if form := getattr(options, "format", None):
            raise InputError(f"--format {form} is text, and {path} is not. Drop one of the two.")


def _identity(file: Any) -> tuple[int, int] | None:
    """What all the names of a stored file share, and so does a stream that is open on it."""
    with suppress(OSError, ValueError, AttributeError):
        found = file.stat() if isinstance(file, Path) else os.fstat(file.fileno())
        if stat.S_ISREG(found.st_mode):
            return found.st_dev, found.st_ino
    return None


def stream(tables: Tables, options: Namespace) -> None:
    """Write each part of a table as it comes. A file gets its name only once it is whole."""
    if (path := destination(options)) is None:
        for_a_person = options.format is None and sys.stdout.isatty()
        texts = (
            terminal.views(tables, options)
            if for_a_person
            else render(tables, options.format or "table", partial(of_run, options))
        )
        for text in texts:
            show(text)
    elif (ending := path.suffix.lower()) in binary.LIBRARIES:
        write(path, [binary.packed(pd.concat(tables, ignore_index=True), ending)])
    else:
        by_ending = {".json": "json", ".txt": "table"}.get(ending, "csv")
        write(path, render(tables, options.format or by_ending, partial(of_run, options)))


def show(text: str) -> None:
    sys.stdout.write(text)
    sys.stdout.flush()

"""Where a command's table goes, and in what form."""

import sys
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from tailjax.cli.options import input_files
from tailjax.errors import InputError
from tailjax.files.output.render import render
from tailjax.files.output.write import require_writable, write

_NOT_WRITTEN = (".xlsx", ".xls", ".parquet", ".gz", ".zip")


def destination(options: Namespace) -> Path | None:
    """Where to write, or None for standard output."""
    path: Path | None = options.output
    return None if path == Path("-") else path


def check(options: Namespace) -> None:
    """Refuse an output that can't be written, before any work is done."""
    if (path := destination(options)) is None:
        return
    require_writable(path)
    if path.exists() and any(x.exists() and x.samefile(path) for x in input_files(options)):
        raise InputError(f"{path} is an input, and would be lost. Write to another file.")
    if path.suffix.lower() in _NOT_WRITTEN:
        raise InputError(f"tailjax writes no {path.suffix} files. End the name in .csv or .json.")


def emit(table: pd.DataFrame, options: Namespace) -> None:
    stream([table], options)


def stream(tables: Iterable[pd.DataFrame], options: Namespace) -> None:
    """Write each part of a table as it comes. A file gets its name only once it is whole."""
    if (path := destination(options)) is not None:
        by_ending = {".json": "json", ".txt": "table"}.get(path.suffix.lower(), "csv")
        write(path, render(tables, options.format or by_ending))
        return
    for text in render(tables, options.format or "table"):
        try:
            sys.stdout.write(text)
        except UnicodeEncodeError:  # the locale has no letters for a name
            sys.stdout.buffer.write(text.encode())
        sys.stdout.flush()

"""Where a command's table goes, and in what form."""

import sys
from argparse import Namespace
from pathlib import Path

import pandas as pd

from tailjax.errors import InputError
from tailjax.files.write import render, require_writable, write


def check(options: Namespace) -> None:
    """Refuse an output that can't be written, before any work is done."""
    if options.output is None:
        return
    require_writable(options.output)
    others = [x for name, x in vars(options).items() if isinstance(x, Path) and name != "output"]
    if options.output.resolve() in [path.resolve() for path in (*options.files, *others)]:
        raise InputError(f"{options.output} is an input, and would be lost. Write to another file.")


def emit(table: pd.DataFrame, options: Namespace) -> None:
    if options.output is None:
        sys.stdout.write(render(table, options.format or "table"))
    else:
        by_ending = {".json": "json", ".txt": "table"}.get(options.output.suffix.lower(), "csv")
        write(options.output, render(table, options.format or by_ending))

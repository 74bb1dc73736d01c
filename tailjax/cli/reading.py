"""The command's files, read as its options say."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from tailjax.files.read import Holdings, read, read_holdings, read_unscreened


def read_data(options: Namespace) -> pd.DataFrame:
    """Not yet screened: the gate does that, once it knows what is held."""
    return read_unscreened(
        options.files, column=options.column, sheet=options.sheet, **_spelling(options)
    )


def read_forecasts(path: Path, options: Namespace) -> pd.DataFrame:
    return read(path, **_spelling(options))


def read_book(path: Path, options: Namespace) -> Holdings:
    return read_holdings(path, decimal=options.decimal, encoding=options.encoding)


def _spelling(options: Namespace) -> dict[str, Any]:
    """The keywords of `read` that hold for every dated file of a command."""
    return {name: vars(options)[name] for name in ("dayfirst", "decimal", "encoding")}

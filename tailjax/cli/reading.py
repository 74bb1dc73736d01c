"""The command's files, read as its options say."""

from argparse import Namespace
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from tailjax.files.layouts.holdings import Holdings, Wish
from tailjax.files.read import read, read_holdings, read_unscreened


def read_data(options: Namespace) -> pd.DataFrame:
    """Not yet screened: the gate does that, once it knows what is held."""
    return read_unscreened(
        options.files, column=options.column, sheet=options.sheet, **_spelling(options)
    )


def read_forecasts(path: Path, options: Namespace) -> pd.DataFrame:
    return read(path, **_spelling(options))


def read_book(path: Path, options: Namespace, assets: Collection[str] = ()) -> Holdings:
    """`assets` are the data's names. They tell a ticker from a heading, and an asset from cash."""
    wish = Wish(
        assets,
        units=getattr(options, "positions", None) == path,
        dated=getattr(options, "over_time", False),
        column=options.amount_column,
    )
    return read_holdings(path, wish, **_spelling(options))


def _spelling(options: Namespace) -> dict[str, Any]:
    """The keywords of `read` that hold for every dated file of a command."""
    return {name: vars(options)[name] for name in ("dayfirst", "decimal", "encoding")}

"""The command's files, read as its options say."""

from argparse import Namespace
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from tailjax.cli.output import destination
from tailjax.files.books.columns import Wish
from tailjax.files.books.holdings import Holdings
from tailjax.files.job import Job
from tailjax.files.read import read_holdings, read_series

_FOR_ALL = ("dayfirst", "decimal", "encoding", "date_column", "id_column", "missing", "table")


def read_data(options: Namespace) -> pd.DataFrame:
    """Not yet screened: the gate does that, once it knows what is held."""
    # With other files beside them, a flag may be meant for one of those.
    others = any(getattr(options, name, None) for name in ("var", "es", "weights", "positions"))
    how = _job(options, sheet=options.sheet, strict=not others and len(options.files) == 1)
    return read_series(options.files, options.column, how, screen=False)


def read_forecasts(path: Path, options: Namespace) -> pd.DataFrame:
    return read_series(path, None, _job(options, strict=False), screen=True)


def read_book(path: Path, options: Namespace, assets: Collection[str] = ()) -> Holdings:
    """`assets` are the data's names. They tell a ticker from a heading, and an asset from cash."""
    wish = Wish(
        assets,
        units=getattr(options, "positions", None) == path,
        dated=getattr(options, "over_time", False),
        column=options.amount_column,
    )
    return read_holdings(path, _job(options, strict=False), wish)


def _job(options: Namespace, **more: Any) -> Job:
    shared = {name: vars(options)[name] for name in _FOR_ALL}
    return Job("", output=destination(options), **shared, **more)

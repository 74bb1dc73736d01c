"""The command's files, as the table functions' arguments."""

import logging
import sys
from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from tailjax.cli.options import input_files
from tailjax.cli.reading import read_book, read_data
from tailjax.errors import InputError
from tailjax.files.job import LOG
from tailjax.inputs import kinds
from tailjax.inputs.frames import as_frame
from tailjax.inputs.labels import show_some
from tailjax.inputs.notices import warn


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"tailjax: {record.getMessage()}", file=sys.stderr)


_NOTES = _ToStandardError()


def load(options: Namespace) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The data, and the keywords that say how to take it. From here on, notes are shown."""
    LOG.addHandler(_NOTES)
    LOG.setLevel(logging.INFO)
    if input_files(options).count(Path("-")) > 1:
        raise InputError("standard input can be read only once. Give - for one file at most.")
    data = read_data(options)
    how = {x: vars(options)[x] for x in ("over_time", "gaps", "log_returns", "days", "progress")}
    how |= {"kind": options.kind or _inferred_kind(data), "weights": None, "positions": None}
    if options.weights and options.positions:
        raise InputError("give --weights or --positions, but not both.")
    if path := options.weights or options.positions:
        table, in_units = read_book(path, options, assets=data.columns)
        if in_units and options.weights:
            LOG.info("%s counts units, so they are taken as positions, and VaR is in money.", path)
        how["positions" if in_units or options.positions else "weights"] = _named_like(
            table, data.columns
        )
    return data, how


def _named_like(weights: pd.DataFrame, assets: pd.Index) -> pd.DataFrame:
    """With the assets in the data's letter case, and portfolios named as a file would name them."""
    uses = Counter(name.casefold() for name in assets)
    spelt = {name.casefold(): name for name in assets if uses[name.casefold()] == 1}
    changes = {x: spelt[x.casefold()] for x in weights.columns if spelt.get(x.casefold(), x) != x}
    if changes:
        LOG.info("matching the weights' %s to the data in another case.", show_some(changes))
    weights = weights.rename(columns=changes)
    if weights.columns.has_duplicates:  # one asset, in two cases
        weights = weights.T.groupby(level=0, sort=False).sum().T
    weights = weights.loc[:, weights.columns.isin(assets) | weights.any()]  # 0 needs no prices
    return weights.rename(index=str) if weights.index.dtype.kind in "iuf" else weights


def _inferred_kind(data: pd.DataFrame) -> str:
    kind = kinds.infer(as_frame(data, "the data"))
    if kind is None:
        raise InputError(
            "can't tell what the data holds. Add --kind prices, --kind returns, --kind losses or "
            "--kind levels."
        )
    warn(f"taking the data as {kind}. Use --kind if that is wrong.")
    return kind

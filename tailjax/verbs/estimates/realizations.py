"""Several records of one process, such as runs of a simulation, as one series."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tailjax._diagnostics import muted, warn
from tailjax._types import Table
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats
from tailjax.market.market import Market
from tailjax.portfolio.book import Book
from tailjax.verbs import inputs
from tailjax.verbs.estimates import spacing


class Pooled(NamedTuple):
    book: Book
    rows: int  # that each realisation takes, with at least one missing at its end
    per_year: float | None


def as_columns(data: Market | Table) -> Market | Table:
    """A list of records may be of unequal lengths, and so is no table yet."""
    if isinstance(data, list | tuple) and all(np.ndim(x) == 1 for x in data):
        records = [x if isinstance(x, pd.Series) else pd.Series(np.asarray(x)) for x in data]
        return pd.concat(records, axis=1, ignore_index=True, sort=True)
    return data


def pooled(book: Book, seconds: Floats | None) -> Pooled:
    """The series end to end. With `seconds`, they are first spaced evenly in time."""
    if len(book) < 2:
        raise InputError("realizations needs a column for each of two or more records.")
    block, per_year = book.past_losses(slice(0, len(book))), None
    if seconds is not None:
        block, rates, uneven = spacing.spaced(block, seconds)
        per_year = float(np.nanmedian(rates))
        if (np.abs(rates / per_year - 1) > 0.05).any():
            raise InputError("the realisations have different steps in time. Resample them to one.")
        if uneven.any():
            warn(
                "uneven_spacing", "the realisations are unevenly spaced, so some rows are left out."
            )
    records = [
        x[seen[0] : seen[-1] + 1] for x in block if (seen := np.flatnonzero(~np.isnan(x))).size
    ]
    table = np.full((max(len(records), 1), 1 + max(map(len, records), default=0)), np.nan)
    for row, record in zip(table, records, strict=False):
        row[: record.size] = record
    with muted():
        one = inputs.book_for(pd.Series(table.ravel(), name="realizations"), kind="losses")
    return Pooled(one, table.shape[1], per_year)

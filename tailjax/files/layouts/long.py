"""Long tables, which have a row for each date and series."""

import unicodedata
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax.files.formats import limits
from tailjax.files.formats.grid import Grid
from tailjax.files.layouts import date_columns
from tailjax.inputs import headings
from tailjax.inputs.headings import key
from tailjax.inputs.labels import quoted, show, show_some


def ticker_column(grid: Grid, columns: list[int], dates: pd.DatetimeIndex | None) -> int | None:
    """The column that names each row's series, if the table is a long one."""
    if len(columns) < 2:
        return None
    for i in columns:
        if key(grid.names[i]) not in headings.TICKERS or grid.is_empty(i):
            continue
        if not grid.may_be_labels(i):  # a series that is named Asset, say
            continue
        if dates is None and len(set(grid.text(i))) > 1:
            raise grid.job.error(
                f"the column {quoted(grid.names[i])} names several series, but there are no "
                "dates to line them up by. Add dates, or give each series a column."
            )
        return i
    if dates is None or not dates.has_duplicates:
        return None
    # Claims have words beside them too, but not one row for most pairs of a word and a date.
    for i in columns:
        if i not in grid.texts or not (grid.is_words(i) or grid.is_id(i)):
            continue
        pairs = pd.MultiIndex.from_arrays([dates, grid.texts[i]])
        count, full = len(pairs.unique()), len(pairs.levels[0]) * len(pairs.levels[1])
        if count > 0.98 * len(pairs) and count > 0.5 * full and len(pairs.levels[0]) > 1:
            return i
    return None


def _tickers(grid: Grid, column: int, dates: pd.DatetimeIndex) -> tuple[NDArray[Any], list[str]]:
    """Each row's series, and their names. Alfa is ALFA, unless both have a row for one date."""
    codes, found = pd.factorize(grid.labels(column))
    labels = list(found)
    folded = np.array([unicodedata.normalize("NFKC", x).casefold() for x in labels], object)
    merged, distinct = pd.factorize(folded)
    if len(distinct) < len(labels) and pd.MultiIndex.from_arrays([dates, merged[codes]]).is_unique:
        grid.job.note("names that differ only in letter case are taken as one.")
        usual = pd.Series(np.bincount(codes)).groupby(merged).idxmax()
        codes, labels = merged[codes], [labels[i] for i in usual]
    uses = Counter(name.rstrip(".,;*") for name in labels)
    if alike := [name for name in labels if uses[name.rstrip(".,;*")] > 1]:
        grid.job.doubt(f"{show_some(alike)} are taken as different series. Check their spelling.")
    return codes, labels


def pivoted(grid: Grid, dates: pd.DatetimeIndex, ticker: int, value: int) -> pd.DataFrame:
    columns, labels = _tickers(grid, ticker, dates)
    dates = date_columns.as_days(grid, dates, columns)
    rows, index = dates.factorize(sort=True)
    limits.require_shape(len(index), len(labels), grid.job)
    if (again := pd.Index(rows * len(labels) + columns).duplicated()).any():
        row = int(np.argmax(again))
        raise grid.job.error(
            f"{quoted(labels[columns[row]])} has a duplicate row for {show(dates[row])}. Keep one "
            "row for each date and series.",
            int(grid.lines[row]),
        )
    values = np.full((len(index), len(labels)), np.nan)
    values[rows, columns] = grid.numbers([value])[0]
    grid.job.note(
        f"a long table, with {len(labels):,} series named in {quoted(grid.name(ticker))}."
    )
    return pd.DataFrame(values, pd.DatetimeIndex(index, name=dates.name), labels, copy=False)

"""A grid as weights, with a row for each portfolio and a column for each asset."""

from collections import Counter

import numpy as np
import pandas as pd

from tailjax.files.formats import limits
from tailjax.files.formats.grid import Grid
from tailjax.files.layouts import price_columns
from tailjax.files.values.numbers import is_gap, is_number
from tailjax.inputs import headings
from tailjax.inputs.headings import key
from tailjax.inputs.labels import quoted, show_some

_ROW_NAMES = headings.PORTFOLIOS | headings.TICKERS | {"", "name", "id"}


def table(grid: Grid) -> pd.DataFrame:
    if grid.header is None:
        raise grid.job.error("weights need a header, with a name over each column. Add one.")
    columns = grid.used()
    keys = [key(grid.names[i]) for i in columns]
    weight = next(
        (i for i, name in zip(columns, keys, strict=True) if name in headings.WEIGHTS), None
    )
    labels = [i for i in columns[:-1] if i != weight and _holds_names(grid, i)]
    if len(columns) == 3 and len(labels) == 2 and weight is None:
        weight = columns[-1]
    frame = _long(grid, labels, weight) if labels and weight is not None else _wide(grid, columns)
    if np.allclose(frame.sum(axis=1), 100, atol=0.5):
        grid.job.doubt(
            "the weights add up to 100, and are used as they are. If they are percentages, write "
            "25% or 0.25 for a quarter."
        )
    return frame


def _holds_names(grid: Grid, column: int) -> bool:
    if key(grid.names[column]) in _ROW_NAMES:
        return True
    cells = [cell for cell in grid.texts.get(column, ()) if not is_gap(cell)]
    return 2 * sum(map(is_number, cells)) < len(cells)


def _wide(grid: Grid, columns: list[int]) -> pd.DataFrame:
    first, index = columns[0], None
    if len(columns) > 1 and _holds_names(grid, first):
        index, columns = list(grid.labels(first)), columns[1:]
    heads = [grid.name(i) for i in columns]
    if twice := [name for name, count in Counter(heads).items() if count > 1]:
        raise price_columns.repeated(twice[0], grid)
    values = grid.numbers(columns).T
    if (missing := np.isnan(values)).any():
        row, column = np.argwhere(missing)[0]
        raise _missing(grid, row, heads[column])
    frame = pd.DataFrame(values, index, heads)
    if index is not None and key(grid.names[first]) in headings.TICKERS:
        grid.job.note("taking each row as an asset, and each column as a portfolio.")
        return frame.T
    return frame


def _missing(grid: Grid, row: int, column: str) -> Exception:
    cure = "a weight is missing. Write 0 for an asset not held."
    return grid.job.error(cure, int(grid.lines[row]), column)


def _long(grid: Grid, labels: list[int], weight: int) -> pd.DataFrame:
    """A row for each holding, with or without the name of its portfolio."""
    owner = next((i for i in labels if key(grid.names[i]) in headings.PORTFOLIOS), None)
    rest = [i for i in labels if i != owner] or labels
    asset = next((i for i in rest if key(grid.names[i]) in headings.TICKERS), rest[-1])
    columns, assets = pd.factorize(grid.labels(asset))
    if owner is None and len(assets) < len(columns):
        owner = next((i for i in labels if i != asset), None)
    owners = np.full(len(columns), "portfolio", object) if owner is None else grid.labels(owner)
    rows, portfolios = pd.factorize(owners)
    limits.require_shape(len(portfolios), len(assets), grid.job)
    if (again := pd.Index(rows * len(assets) + columns).duplicated()).any():
        row = int(np.argmax(again))
        raise grid.job.error(
            f"the asset {quoted(assets[columns[row]])} repeats in its portfolio. Keep one row.",
            int(grid.lines[row]),
        )
    shares = grid.numbers([weight])[0]
    if np.isnan(shares).any():
        raise _missing(grid, int(np.argmax(np.isnan(shares))), grid.name(weight))
    if aside := [grid.names[i] for i in grid.used() if i not in (owner, asset, weight)]:
        grid.job.doubt(f"left out the column {show_some(aside)}.")
    grid.job.note("a row for each holding. An asset that a portfolio doesn't list has weight 0.")
    values = np.zeros((len(portfolios), len(assets)))
    values[rows, columns] = shares
    return pd.DataFrame(values, list(portfolios), list(assets))

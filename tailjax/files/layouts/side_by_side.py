"""Tables that stand side by side, each with dates of its own."""

from typing import Any

import numpy as np

from tailjax._spelling import option
from tailjax.files.formats.grid import Grid
from tailjax.files.frames import headings
from tailjax.files.layouts.date_columns import holds_dates, holds_digits
from tailjax.files.values.numbers import is_gap


def tables(grid: Grid, columns: list[int]) -> list[tuple[Any, list[int]]]:
    """The rows and the columns of each, or nothing if the grid is one table."""
    headed = {i for i in columns if _heading(grid, i) in ("date", "dates") and i not in grid.texts}
    written = [i for i in columns if i in headed or holds_dates(grid, i) or holds_digits(grid, i)]
    for i in written:  # a series' name may stand over its dates
        if i + 1 in columns and not grid.names[i + 1] and grid.key(i) not in headings.DATES:
            grid.names[i : i + 2] = "", grid.names[i]
    if grid.job.date_column or all(grid.text(i).equals(grid.text(written[0])) for i in written[1:]):
        return []
    before, *blocks = (x.tolist() for x in np.split(columns, np.searchsorted(columns, written)))
    stray, *values = ([i for i in x if not grid.is_words(i)] for x in (before, *blocks))
    if sum(map(bool, [stray, *values])) < 2 or any(
        grid.key(i) in headings.TICKERS for i in columns
    ):
        return []
    found = []
    for block, numeric in zip(blocks, values, strict=True):
        dated, *filled = (~grid.where(i, is_gap) for i in (block[0], *numeric))
        rows, distinct = np.logical_or.reduce([dated, *filled]), grid.text(block[0]).categories
        # The dates of a long table repeat, and those of events, such as dividends, are few.
        if len(distinct) < 0.75 * dated.sum() or 2 * dated.sum() < rows.sum():
            return []
        found.append((rows, block))
    named = {_heading(grid, i) for i in written} - headings.DATES - {""}
    if stray or not all(values) or not all("date" in x for x in named):
        raise grid.job.error(
            "several columns hold different dates. If they are tables side by side, head each "
            f"Date. Otherwise name the one to go by with {option('date_column')}.",
            grid.header,
        )
    return found


def _heading(grid: Grid, column: int) -> str:
    """pandas tells repeated names apart as Date.1, Date.2."""
    return grid.key(column).rstrip("0123456789")

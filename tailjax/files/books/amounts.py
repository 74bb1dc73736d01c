"""A book's amounts, with the sign and the unit that its other cells give them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailjax.files.books.columns import is_share
from tailjax.files.formats.grid import Grid
from tailjax.inputs import headings
from tailjax.inputs.frames import Floats
from tailjax.inputs.labels import quoted, show_some

_SHORT = ("short", "s", "sell")
_BESIDE = (headings.STATEMENT | headings.VALUES) - headings.WEIGHTS


def require_all(grid: Grid, values: Floats, columns: list[int]) -> None:
    if (missing := np.isnan(values)).any():
        row, column = np.argwhere(missing)[0]
        cure = "a weight is missing. Write 0 for an asset not held."
        raise grid.job.error(cure, int(grid.lines[row]), grid.name(columns[column]))


def signed(grid: Grid, column: int, amounts: Floats) -> Floats:
    """With a minus where a column says Short, and a warning if values are in several currencies."""
    for i in grid.texts:
        if grid.key(i) in headings.SIDES and (amounts >= 0).all():
            grid.job.note(f"taking the signs from {quoted(grid.names[i])}.")
            amounts = np.where(grid.where(i, lambda x: x.lower() in _SHORT), -amounts, amounts)
        currencies = [x for x in grid.texts[i].categories if x.isalpha()]
        if "currency" in grid.key(i) and len(currencies) > 1 and not is_share(grid, column):
            grid.job.doubt(f"it names {show_some(currencies)}, but no amount is converted.")
    return amounts


def fractions(grid: Grid, column: int, amounts: Floats, books: NDArray[Any]) -> Floats:
    """Percentages as fractions, where the heading or the sums of the `books` show them."""
    if not is_share(grid, column) or (
        column in grid.texts and grid.where(column, lambda x: "%" in x).any()
    ):
        return amounts
    net, gross = np.bincount(books, amounts), np.bincount(books, np.abs(amounts)).min()
    headed = headings.in_percent(grid.names[column])
    # Beside values, quantities or prices, a weight is no sum of money.
    beside = any(headings.key(x) in _BESIDE for x in grid.names)
    # A bare list of assets and weights is the stored format, whose numbers are never rescaled.
    described = sum(grid.key(i) not in headings.PORTFOLIOS for i in grid.used()) > 2 + books.any()
    said = f"{quoted(grid.names[column])} adds up to {net[0]:.4g}, and is taken as"
    if headed and np.allclose(net, 1, atol=0.05):
        grid.job.doubt(f"{said} fractions. If they are percentages, write 0.5% for 0.005.")
    elif headed or (described and np.allclose(net, 100, atol=5)) or (beside and 5 < gross < 500):
        tell = grid.job.note if headed and gross > 5 else grid.job.doubt
        tell(f"{said} percentages: 25 is a quarter.")
        return amounts / 100
    elif gross > 10 and net.max() < 105 and not np.allclose(net, 100, atol=0.5):
        grid.job.doubt(f"{said} it is. If it is in percent, add % to its heading.")
    return amounts

"""An account's value, freed of the deposits and withdrawals that its file lists beside it."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from tailjax.files.formats.grid import Grid
from tailjax.files.frames import headings
from tailjax.files.frames.floats import Floats
from tailjax.files.frames.labels import quoted, show_some


def flow_columns(grid: Grid, columns: list[int], asked: set[int]) -> list[int]:
    """Those of payments in and out, if there is an account's value beside them."""
    headed = [i for i in columns if headings.FLOWS.fullmatch(grid.key(i)) and i not in asked]
    flows = [i for i in headed if not grid.is_words(i) and not _is_level(grid.numbers([i])[0])]
    others = [i for i in columns if i not in flows and not grid.is_words(i)] if flows else []
    if len(others) != 1 and not any(grid.key(i) in headings.ACCOUNTS for i in others):
        return []
    grid.job.note(f"{show_some(grid.names[i] for i in flows)} holds payments, and is no series.")
    return flows


def _is_level(values: Floats) -> bool:
    """Such as a bank's deposits, or the price of the ticker FLOW."""
    steps = np.abs(np.diff(values))
    return bool(np.count_nonzero((steps > 0) & (steps < 0.15 * values[1:])) > len(steps) / 2)


def without_flows(
    grid: Grid, value: int, flows: list[int], spread: Callable[[int], pd.DataFrame]
) -> pd.DataFrame:
    """The value as it would have grown with no payments, ending at the last one that is given.

    A payment counts as made at the close. Files differ in its sign, so each column takes the one
    that leaves the returns smallest. If neither does, as for a NAV per share, it is not used.
    """
    values = spread(value)
    if not grid.job.adjusted or (values < 0).any(axis=None):
        return values
    before, used = values.ffill().shift(), list[str]()
    growth = values / before
    for column in flows:
        # A payment on a day without a value shows in the next one.
        paid = spread(column).fillna(0).cumsum().where(values.notna()).to_numpy()
        paid = paid - pd.DataFrame(paid).ffill().shift().to_numpy()
        trials = [growth - sign * paid / before for sign in (0, 1, -1)]
        best = int(np.argmin([np.nansum(np.square(x.where(np.isfinite(x)) - 1)) for x in trials]))
        growth, used = trials[best], used + [grid.names[column]] * (best > 0)
    if not used:
        return values
    grid.job.doubt(
        f"the payments in {show_some(used)} are taken out of {quoted(grid.names[value])}, for they "
        "are no gains or losses. To take the values as they are, drop those columns.",
        "cash_flows",
    )
    # An account that is empty has no return.
    level = growth.where(before > 0).fillna(1).cumprod().where(values > 0)
    return level * (values / level).ffill().iloc[-1]

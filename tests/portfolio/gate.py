"""What the verbs work from: losses, and holdings as they were read."""

from collections import namedtuple

import pandas as pd

from tailjax.files.job import ReadOptions
from tailjax.files.read import read_cells
from tailjax.portfolio.portfolio import by_flag
from tailjax.portfolio.reading.layout import HoldingsOptions, Layout
from tailjax.verbs.inputs import book_for

Read = namedtuple("Read", ["table", "in_units"])


def checked(data, kind="returns", weights=None, positions=None, over_time=False, days=1, **how):
    held = {"weights": weights, "positions": positions, "over_time": over_time}
    return book_for(data, kind=kind, **held, **how, days=days)


def as_table(path, assets=(), units=False, dated=False, column=None):
    """What the command's flags read, with a column for each asset that is no cash."""
    wish = HoldingsOptions(
        measure="quantity" if units else "weight",
        over_time=dated or None,
        layout=Layout(columns={column: "amount"} if column else {}),
    )
    held = by_flag(read_cells(path, ReadOptions("")), wish)
    lines = held._lines(held._reading._replace(prices=pd.Index(assets)))
    rows = [lines.names[lines.owner], *([] if lines.dates is None else [lines.dates])]
    amounts = pd.Series(lines.amount, [*rows, lines.assets[lines.asset]])
    amounts = amounts[
        (lines.term("type", "stock") != "cash").to_numpy()
        & ((lines.amount != 0) | lines.assets.isin(assets)[lines.asset] | (not len(assets)))
    ]
    table = (
        amounts.groupby(level=list(range(len(rows) + 1)), sort=False)
        .sum()
        .unstack(fill_value=0, sort=False)
    )
    table = table if len(assets) else table.reindex(columns=lines.assets, fill_value=0)
    return Read(
        table.reindex(lines.names) if lines.dates is None else table, lines.measure == "quantity"
    )

"""A grid as lines of holdings. It is wide, with a column for each asset or portfolio, or long."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from tailjax._types import Measure
from tailjax.files.formats.grid import Grid
from tailjax.files.frames import headings
from tailjax.files.frames.headings import key
from tailjax.files.frames.labels import show_some
from tailjax.files.layouts import price_columns
from tailjax.portfolio import wide
from tailjax.portfolio.lines import Lines
from tailjax.portfolio.reading import amounts, long, rows
from tailjax.portfolio.reading.columns import Columns, HoldingsOptions, cure


def lines(grid: Grid, wish: HoldingsOptions, frame: pd.DataFrame | None = None) -> Lines:
    """If the grid was made from a `frame`, its labels are kept as they are."""
    if grid.header is None:
        raise grid.job.error("holdings need a header, with a name over each column. Add one.")
    table = Columns(grid, wish)
    when = table.take_date()
    if (amount := table.take_amount(when is not None)) is None:
        found = _wide(table, when)
    else:
        found = long.lines(table, when, *amount, frame)
    if found.measure in (None, "weight"):
        days = 0 if found.dates is None else found.dates.factorize()[0]
        sums = pd.Series(found.amount).groupby(found.owner * (np.max(days) + 1) + days).sum()
        if np.allclose(sums, 100, atol=0.5):
            grid.job.doubt(
                "the weights add up to 100, and are used as they are. If they are percentages, "
                "write 25% or 0.25 for a quarter."
            )
    return replace(found, assets=_as_in_market(found.assets, table))


def _as_in_market(names: pd.Index, table: Columns) -> pd.Index:
    """The market's own labels, which may be in another case, or no text."""
    known = [*table.wish.prices, *table.wish.yields]
    exact, uses = {str(x): x for x in known[::-1]}, Counter(str(x).casefold() for x in known)
    loose = {x.casefold(): exact[x] for x in exact if uses[x.casefold()] == 1}
    if changed := [x for x in names if x not in exact and x.casefold() in loose]:
        table.grid.job.note(f"matching {show_some(changed)} to the data in another case.")
    return pd.Index([exact.get(x, loose.get(x.casefold(), x)) for x in names], tupleize_cols=False)


def _wide(table: Columns, when: int | None) -> Lines:
    grid, wish, labels = table.grid, table.wish, table.labels()
    headed = [i for i in labels if table.keys[i] in headings.OWNERS | headings.TICKERS]
    turned = "asset" in table.mapped
    first = table.take(
        "asset" if turned else "portfolio",
        headed[:1] or [i for i in labels[:1] if i == min(table.keys)],
    )
    if remarks := [i for i in labels if i != first and grid.is_words(i)]:
        grid.job.doubt(f"left out the column {show_some(grid.names[i] for i in remarks)}.")
    if not (used := [i for i in table.keys if i not in remarks]):
        raise grid.job.error("no column of weights was found.", grid.header)
    heads, values = price_columns.distinct(list(map(grid.name, used)), grid), grid.numbers(used).T
    if first is not None and len(values) > 1:
        # A portfolio may be named Total. A row of totals is the sum of the others.
        differs = np.abs(2 * values - np.nansum(values, axis=0)) > 0.02 * np.abs(values)
        totals = grid.where(first, lambda x: key(x) in headings.TOTALS) & ~differs.any(axis=1)
        table.grid = grid = rows.without(grid, totals, "a total. Rename it to keep it")
        values = values[~totals]
    turned = turned or (first is not None and grid.key(first) in headings.TICKERS)
    index = None if first is None else pd.Index(list(grid.labels(first)))
    if when is not None and (
        len(set(grid.text(when).categories) - {""}) > 1
        or (not turned and (wish.over_time or first is None))
    ):
        dates = table.dates(when).rename("date")
        index = (
            dates
            if index is None
            else pd.MultiIndex.from_arrays([index.rename("portfolio"), dates])
        )
    amounts.require_all(grid, values, used)
    frame = pd.DataFrame(
        values, pd.RangeIndex(len(values)).astype(str) if index is None else index, heads
    )
    if turned:
        frame = _turned(table, frame, used, remarks)
    if aside := [
        x for x in frame.columns if key(x) in headings.RISKLESS and x.casefold() not in table.known
    ]:
        grid.job.doubt(f"left out {show_some(aside)}: cash has no risk, and a total is no asset.")
    measure: Measure | None = None if wish.by_flag and wish.measure == "weight" else wish.measure
    over_time = bool(wish.over_time) if wish.by_flag else wish.over_time
    found = wide.lines(
        frame.drop(columns=aside),
        measure,
        over_time,
        "positions" if measure == "quantity" else "weights",
    )
    return replace(found, doubts=tuple(table.doubts))


def _turned(
    table: Columns, frame: pd.DataFrame, used: list[int], remarks: list[int]
) -> pd.DataFrame:
    """From a row for each asset and a column for each portfolio."""
    grid = table.grid
    if frame.index.nlevels > 1 or (
        remarks
        and len(used) > 1
        and any(grid.key(i) in headings.MULTIPLIERS | headings.PRICES for i in used)
    ):
        said = (
            "several columns could hold the amounts. Name one, as in "
            f"{cure(grid.names[used[0]], 'quantity')}."
        )
        raise grid.job.error(said, grid.header)
    grid.job.note("taking each row as an asset, and each column as a portfolio.")
    for i in (x for x in used if grid.key(x) in headings.MULTIPLIERS):
        table.doubt(i, "is taken as a portfolio.", "multiplier")
    one = np.zeros(len(frame), np.intp)
    shares = [
        amounts.fractions(grid, i, x, one) for i, x in zip(used, frame.to_numpy().T, strict=True)
    ]
    rows.tell_repeats(grid, frame.index, frame.index.duplicated())
    return pd.DataFrame(shares, frame.columns, frame.index).T.groupby(level=0, sort=False).sum().T

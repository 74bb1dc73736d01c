"""The columns of `contributions`: each day's part in a VaR and an ES, passed on to the holdings."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tailjax.files.frames.floats import Floats, Rows
from tailjax.portfolio import history, marginals
from tailjax.portfolio.book import Book
from tailjax.portfolio.coverage import Column
from tailjax.portfolio.holdings import Holdings, Periods
from tailjax.portfolio.lines import combined, firsts


def of_chunk(
    book: Book, weights: Floats, by: str | None, first_row: int | None
) -> tuple[Rows, dict[str, Column]]:
    """Each row's portfolio, and the columns. `weights` has axes for those, VaR or ES, and the row.

    With a `first_row`, the joint model's shares since then are used, and `weights` is each
    portfolio's VaR and ES. Holdings without labels get a row for every asset of the market,
    held or not.
    """
    periods, pricing = book.periods, book.pricing
    if periods.labels is None:
        held = Holdings.of_dense(periods.held.dense(len(pricing))[:, : book.moves.assets])
        periods = Periods(held, periods.edges, periods.starts)
        book = replace(book, periods=periods)
    held, units = periods.held, book.in_units(np.arange(len(periods.held)))
    owner = np.repeat(np.arange(len(book)), np.diff(periods.edges))[held.period]
    with np.errstate(invalid="ignore", divide="ignore"):
        if periods.starts is None:
            marginal = (
                marginals.of_history(book, units, weights)
                if first_row is None
                else marginals.risk_shares(book, units, first_row)[:, None] * weights[held.period]
            )
            component = np.where(held.amount[:, None] == 0, 0, marginal * units.amount[:, None])
        else:
            parts = [_as_traded(book, number, x) for number, x in enumerate(weights)]
            marginal, component = map(np.concatenate, zip(*parts, strict=True))
        worth = np.where(pricing.linear, 1, pricing.values(np.arange(len(pricing)))[:, 0])
        marginal = marginal / worth[held.instrument, None]
    latest = held.period == periods.latest[owner]
    rows: Rows | None = None
    if periods.labels is not None:
        rows = combined(owner, held.instrument if by is None else periods.labels[by].factorize()[0])
    elif periods.starts is not None:
        rows = owner * book.moves.assets + held.instrument
    first = slice(None) if rows is None else firsts(rows)

    def summed(values: Floats) -> Floats:
        return values if rows is None else np.asarray(np.bincount(rows, values), np.float64)

    columns: dict[str, Column] = {}
    if periods.labels is None:
        columns["asset"] = book.moves.names.to_flat_index()[held.instrument[first]]
    else:
        labels = periods.labels.iloc[first].drop(columns="_size")
        columns |= {
            str(name): pd.Index(x.astype(object) if x.dtype == "category" else x)
            for name, x in labels.items()
        }
    columns["weight"] = summed(latest * units.amount * worth[held.instrument])
    for i, name in enumerate(("VaR", "ES")):
        if by is None:
            columns[f"marginal_{name}"] = marginal[first, i]
        columns[f"component_{name}"] = summed(component[:, i])
    if book.measure == "quantity" and by is None:
        size = 1 if periods.labels is None else periods.labels["_size"].to_numpy()
        columns["position"] = summed(latest * held.amount / size)
    return owner[first], columns


def _as_traded(book: Book, number: int, weights: Floats) -> tuple[Floats, Floats]:
    """For each entry of one traded portfolio: its marginal, and its part while it was held."""
    held, starts = book.periods.of_portfolio(number)
    traded = history.as_traded(book, number)
    instrument = np.searchsorted(traded.instruments, held.instrument)
    sums = np.zeros((len(traded.instruments), len(traded.rows) + 1, 2))
    np.cumsum(traded.unit_losses[..., None] * weights[:, traded.rows].T, axis=1, out=sums[:, 1:])
    edges = np.searchsorted(traded.rows, np.append(starts, len(book.index)))
    while_held = sums[instrument, edges[held.period + 1]] - sums[instrument, edges[held.period]]
    sizes = book.pricing.sizes(held.instrument) if book.holds_quantities else 1
    return sums[instrument, -1] / sizes, while_held * held.amount[:, None]

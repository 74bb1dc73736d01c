"""The columns of `contributions`: each day's part in a VaR and an ES, passed on to the holdings."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tailjax.files.frames.floats import Floats, Rows
from tailjax.portfolio.holdings import Holdings
from tailjax.portfolio.lines import combined, firsts
from tailjax.portfolio.losses import Column
from tailjax.portfolio.portfolio_losses import PortfolioLosses
from tailjax.portfolio.scenarios.simulation import Scenarios


def of_chunk(
    losses: PortfolioLosses, weights: Floats, by: str | None, scenarios: Scenarios | None
) -> tuple[Rows, dict[str, Column]]:
    """Each row's portfolio, and the columns. `weights` has axes for those, VaR or ES, and the row.

    With `scenarios`, their shares are used, and `weights` is each portfolio's VaR and ES. Holdings
    without labels get a row for every asset of the market, held or not.
    """
    books, pricing = losses.books, losses.pricing
    if books.labels is None:
        held = Holdings.of_dense(books.held.dense(pricing.edges[-1])[:, : losses.moves.assets])
        losses = replace(losses, books=(books := replace(books, held=held)))
    held, units = books.held, losses.in_units(np.arange(len(books.held)))
    owner = np.repeat(np.arange(len(losses)), np.diff(books.edges))[held.period]
    with np.errstate(invalid="ignore", divide="ignore"):
        if books.starts is None:
            marginal = (
                losses.marginals(np.arange(len(held)), units, weights)
                if scenarios is None
                else scenarios.shares(losses, units)[:, None] * weights[held.period]
            )
            component = np.where(held.amount[:, None] == 0, 0, marginal * units.amount[:, None])
        else:
            parts = [_as_traded(losses, number, x) for number, x in enumerate(weights)]
            marginal, component = map(np.concatenate, zip(*parts, strict=True))
        worth = np.where(pricing.linear, 1, pricing.values(np.arange(pricing.edges[-1]))[:, 0])
        marginal = marginal / worth[held.instrument, None]
    latest = held.period == books.latest[owner]
    rows: Rows | None = None
    if books.labels is not None:
        rows = combined(owner, held.instrument if by is None else books.labels[by].factorize()[0])
    elif books.starts is not None:
        rows = owner * losses.moves.assets + held.instrument
    first = slice(None) if rows is None else firsts(rows)

    def summed(values: Floats) -> Floats:
        return values if rows is None else np.asarray(np.bincount(rows, values), np.float64)

    columns: dict[str, Column] = {}
    if books.labels is None:
        columns["asset"] = losses.moves.names.to_flat_index()[held.instrument[first]]
    else:
        labels = books.labels.iloc[first].drop(columns="_size")
        columns |= {
            str(name): pd.Index(x.astype(object) if x.dtype == "category" else x)
            for name, x in labels.items()
        }
    columns["weight"] = summed(latest * units.amount * worth[held.instrument])
    for i, name in enumerate(("VaR", "ES")):
        if by is None:
            columns[f"marginal_{name}"] = marginal[first, i]
        columns[f"component_{name}"] = summed(component[:, i])
    if losses.measure == "quantity" and by is None:
        size = 1 if books.labels is None else books.labels["_size"].to_numpy()
        columns["position"] = summed(latest * held.amount / size)
    return owner[first], columns


def _as_traded(losses: PortfolioLosses, number: int, weights: Floats) -> tuple[Floats, Floats]:
    """For each entry of one portfolio: its marginal, and its part while it was held."""
    books, found = losses.books[number : number + 1], losses.as_traded(number)
    assert books.starts is not None
    held, instrument = books.held, np.searchsorted(found.instruments, books.held.instrument)
    sums = np.zeros((len(found.instruments), len(found.rows) + 1, 2))
    np.cumsum(found.ones[..., None] * weights[:, found.rows].T, axis=1, out=sums[:, 1:])
    begin, end = (
        np.searchsorted(found.rows, x)[held.period]
        for x in (books.starts, books.stops(len(losses.index)))
    )
    sizes = losses.pricing.sizes(held.instrument) if losses.holds_quantities else 1
    return sums[instrument, -1] / sizes, (
        sums[instrument, end] - sums[instrument, begin]
    ) * held.amount[:, None]

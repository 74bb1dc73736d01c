"""`explain`: why tomorrow's VaR is not what it was on an earlier day."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tailjax._diagnostics import muted
from tailjax._types import Date, Table
from tailjax.engine.running import keeping_diagnostics
from tailjax.errors import InputError
from tailjax.files.dates.index import end_of
from tailjax.files.frames.floats import Floats
from tailjax.market.market import Market
from tailjax.portfolio import simulation
from tailjax.portfolio.holdings import Books
from tailjax.portfolio.portfolio import Portfolio
from tailjax.portfolio.portfolio_losses import PortfolioLosses
from tailjax.portfolio.simulation import Scenarios
from tailjax.tables import inputs
from tailjax.tables.arguments import positive_count, probability
from tailjax.tables.forecast import next_day
from tailjax.tables.methods.choices import ForecasterChoice

_AT_ONCE = 256


@keeping_diagnostics
def explain(
    data: Market | Table,
    p: float = 0.01,
    method: ForecasterChoice = "auto",
    *,
    portfolio: Portfolio,
    since: Date | None = None,
    days: int = 1,
) -> pd.DataFrame:
    """Split the change in each portfolio's forecast into its causes. The rest is as in `forecast`.

    Args:
        since: the day of the earlier forecast. By default the row before the last.

    Returns:
        A row for each series: VaR_before, VaR, VaR_change, status, and the parts that add up to the
        change. They are made in turn: prices, of valuing the old holdings today; trades, of
        changing to today's; volatility; and correlation, by the joint model.
    """
    market, p = inputs.given(data, portfolio).market, probability(p)
    now = portfolio._matched(market, positive_count(days, "days")).losses
    if now.dates is None:
        raise InputError("explain compares two dates, but the data has none.")
    rows = len(now.dates) - 1
    if since is not None:
        rows = int(
            np.count_nonzero(now.dates.tz_localize(None) <= end_of(since, now.dates, "since"))
        )
    if rows < 1:
        raise InputError(f"since is {since}, before the data begins.")
    today, held = next_day(now, p, method), now.books.held_on(rows)
    begun, latest = held >= 0, replace(now, books=now.books.only_latest())
    old = Books(
        now.books.held.take(now.books.edges[:-1] + np.maximum(held, 0)), np.arange(len(now) + 1)
    )
    with muted():
        before = pd.DataFrame({"VaR": 0.0, "status": "ok"}, today.index)
        if begun.any():
            then = portfolio._matched(market._with(as_of=now.dates[rows - 1]), days).losses
            found = next_day(then, p, method).reindex(today.index)
            before = found.assign(
                VaR=found["VaR"].where(begun, 0), status=found["status"].fillna("ok")
            )
        revalued = next_day(replace(now, books=old).until(rows), p, method)["VaR"].where(begun, 0)
        traded = (
            next_day(latest.until(rows), p, method)["VaR"]
            if now.books.starts is not None
            else revalued
        )
    correlation = today["VaR"] * (1 - _at_the_old_correlation(latest, rows))
    table = {
        "VaR_before": before["VaR"],
        "VaR": today["VaR"],
        "VaR_change": today["VaR"] - before["VaR"],
        "trades": traded - revalued,
        "prices": revalued - before["VaR"],
        "volatility": today["VaR"] - traded - correlation,
        "correlation": correlation,
        "status": today["status"].where(today["status"] != "ok", before["status"]),
        "since": now.dates[rows - 1],
    }
    return pd.DataFrame(table).join(today.filter(["as_of", "currency"]))


def _at_the_old_correlation(losses: PortfolioLosses, rows: int) -> Floats:
    """Each portfolio's volatility with the correlation of the first `rows`, over today's."""
    moves = losses.moves
    old = Scenarios.after(moves, 0, len(losses.index), 1, simulation.shocks(moves, 0, rows))
    chunks = np.array_split(np.arange(len(losses)), -(-len(losses) // _AT_ONCE))
    then, now = (
        np.concatenate([x.of(losses, some).std(axis=1) for some in chunks])
        for x in (old, Scenarios.tomorrows(moves, 1))
    )
    return np.asarray(np.divide(then, now, out=np.ones_like(now), where=now > 0), np.float64)

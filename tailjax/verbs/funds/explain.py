"""`explain`: why tomorrow's VaR is not what it was on an earlier day."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from tailjax._diagnostics import muted
from tailjax._types import Client, Date, Table
from tailjax.engine.running import keeping_diagnostics
from tailjax.errors import InputError
from tailjax.files.dates.index import end_of
from tailjax.files.frames.floats import Floats
from tailjax.market.market import Market
from tailjax.portfolio import trades
from tailjax.portfolio.holdings import Books
from tailjax.portfolio.losses import Losses
from tailjax.portfolio.portfolio import Portfolio
from tailjax.portfolio.portfolio_losses import PortfolioLosses
from tailjax.portfolio.scenarios.simulation import Scenarios
from tailjax.verbs import inputs
from tailjax.verbs.arguments import positive_count, probability
from tailjax.verbs.forecasts.forecast import next_day
from tailjax.verbs.forecasts.method import MethodChoice, as_method

_AT_ONCE = 256


@keeping_diagnostics
def explain(
    data: Market | Table,
    p: float = 0.01,
    method: MethodChoice = "auto",
    *,
    portfolio: Portfolio,
    since: Date | None = None,
    days: int = 1,
    client: Client | None = None,
) -> pd.DataFrame:
    """Split the change in each portfolio's forecast into its causes. The rest is as in `forecast`.

    Args:
        since: the day of the earlier forecast. By default the row before the last.

    Returns:
        A row for each series: VaR_before, VaR, VaR_change, status, and the parts that add up to the
        change. They are made in turn: prices, of valuing the old holdings today; trades, of
        changing to today's; volatility, of each holding's own VaR changing while the joint model's
        old correlation stays; and correlation, which is the rest.

    Example:
        >>> market, fund = tailjax.example_fund()
        >>> table = tailjax.explain(market, portfolio=fund, since="2026-09-01")
        >>> table["trades"].tolist()
        [0.0, 0.0]
    """
    method = as_method(method)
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
    risk = partial(next_day, p=p, method=method, client=client)
    today, held = risk(now), now.books.held_on(rows)
    begun, latest = held >= 0, replace(now, books=now.books.only_latest())
    old = Books(
        now.books.held.take(now.books.edges[:-1] + np.maximum(held, 0)), np.arange(len(now) + 1)
    )
    with muted():
        before = pd.DataFrame({"VaR": 0.0, "status": "ok"}, today.index)
        if begun.any():
            then = portfolio._matched(market._with(as_of=now.dates[rows - 1]), days).losses
            found = risk(then).reindex(today.index)
            before = found.assign(
                VaR=found["VaR"].where(begun, 0), status=found["status"].fillna("ok")
            )
        revalued = risk(replace(now, books=old).until(rows))["VaR"].where(begun, 0)
        traded = revalued if now.books.starts is None else risk(latest.until(rows))["VaR"]
        volatility = traded * (_growth_with_volatility(latest, rows, risk) - 1)
    table = {
        "VaR_before": before["VaR"],
        "VaR": today["VaR"],
        "VaR_change": today["VaR"] - before["VaR"],
        "trades": traded - revalued,
        "prices": revalued - before["VaR"],
        "volatility": volatility,
        "correlation": today["VaR"] - traded - volatility,
        "status": today["status"].where(today["status"] != "ok", before["status"]),
        "since": now.dates[rows - 1],
    }
    return pd.DataFrame(table).join(today.filter(["as_of", "currency"]))


def _growth_with_volatility(
    losses: PortfolioLosses, rows: int, risk: Callable[[Losses], pd.DataFrame]
) -> Floats:
    """Of each portfolio's risk since the first `rows`, had each holding's VaR alone changed."""
    singles, which = trades.each_alone(losses)
    now, then = (risk(x)["VaR"].to_numpy() for x in (singles, singles.until(rows)))
    growth = np.divide(now, then, out=np.ones_like(now), where=(now > 0) & (then > 0))
    held, old = losses.in_units(np.arange(len(losses))), Scenarios.after(losses.moves, 0, rows, 1)
    grown, before = (
        np.concatenate(
            [old.of_holdings(losses.pricing, x).std(axis=1) for _, x in each.in_blocks(_AT_ONCE)]
        )
        for each in (held.scaled(growth[which]), held)
    )
    return np.asarray(np.divide(grown, before, out=np.ones_like(before), where=before > 0))

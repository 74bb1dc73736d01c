"""`aggregate`: the risk of all portfolios together, and each one's part in it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tailjax._types import Client, Table
from tailjax.engine.running import keeping_diagnostics
from tailjax.errors import InputError
from tailjax.files.frames.labels import show_some
from tailjax.market.market import Market
from tailjax.portfolio import trades
from tailjax.portfolio.portfolio import Portfolio
from tailjax.portfolio.scenarios.simulation import Scenarios
from tailjax.verbs import inputs
from tailjax.verbs.arguments import positive_count, probability
from tailjax.verbs.forecasts.forecast import next_day
from tailjax.verbs.forecasts.method import MethodChoice, as_method


@keeping_diagnostics
def aggregate(
    data: Market | Table,
    p: float = 0.01,
    method: MethodChoice = "auto",
    *,
    portfolio: Portfolio,
    days: int = 1,
    client: Client | None = None,
) -> pd.DataFrame:
    """Forecast each portfolio, and all of them as one. The arguments are as in `forecast`.

    Returns:
        A forecast's `next`, with a last row "total". It adds component_VaR and component_ES, each
        portfolio's part in the total by the joint model; and diversification, its VaR less that
        part. The total's diversification is the sum of the VaRs less its own.

    Example:
        >>> market, fund = tailjax.example_fund()
        >>> table = tailjax.aggregate(market, portfolio=fund)
        >>> table.index.tolist(), bool(table.loc["total", "diversification"] > 0)
        (['Equity', 'Balanced', 'total'], True)
    """
    method = as_method(method)
    market, p = inputs.given(data, portfolio).market, probability(p)
    losses = portfolio._matched(market, positive_count(days, "days")).losses
    if not losses.in_money:
        raise InputError(
            "weights don't say how large each portfolio is. Give quantities or values."
        )
    if len(currencies := losses.currency.unique()) > 1:
        raise InputError(
            f"portfolios in {show_some(currencies)} don't add up. Give a base currency, and fx."
        )
    losses = replace(losses, books=losses.books.only_latest())
    whole, held = trades.total(losses), losses.in_units(np.arange(len(losses)))
    each, total = next_day(losses, p, method, client), next_day(whole, p, method)
    of_units = Scenarios.tomorrows(losses.moves, days).shares(whole, whole.in_units(np.arange(1)))
    shares = np.append(held.sums(held.scaled(of_units).amount), 1)
    table = pd.concat([each, total])
    table = table.assign(**{f"component_{x}": shares * total[x].item() for x in ("VaR", "ES")})
    alone = np.append(each["VaR"], each["VaR"].sum(skipna=False))
    return table.assign(diversification=alone - table["component_VaR"])

"""`what_if`: what each of some trades would do to tomorrow's VaR and ES."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from tailjax._types import Client, Table
from tailjax.engine.running import keeping_diagnostics
from tailjax.errors import InputError
from tailjax.files.frames.labels import show_some
from tailjax.files.records import FREE_TEXT
from tailjax.market.market import Market
from tailjax.portfolio import trades as trading
from tailjax.portfolio.portfolio import Portfolio, Trade, trade_lines
from tailjax.verbs import inputs
from tailjax.verbs.arguments import probability
from tailjax.verbs.forecasts.forecast import next_day
from tailjax.verbs.forecasts.method import MethodChoice, as_method


@keeping_diagnostics
def what_if(
    data: Market | Table,
    trades: Mapping[Hashable, Trade] | Mapping[str, Trade] | Portfolio,
    p: float = 0.01,
    method: MethodChoice = "auto",
    *,
    portfolio: Portfolio,
    days: int = 1,
    client: Client | None = None,
) -> pd.DataFrame:
    """Forecast each portfolio with each trade added to it. The rest is as in `forecast`.

    Args:
        trades: by their names, tables of holdings, or mappings of assets to amounts in the
            portfolio's own measure. Or a `Portfolio`, each of whose portfolios is a trade.

    Returns:
        A row for each series and trade: VaR and ES after it, VaR_change, ES_change and status.

    Example:
        >>> market, fund = tailjax.example_fund()
        >>> table = tailjax.what_if(market, {"sale": {"RHINE": -15_000}}, portfolio=fund)
        >>> (table["VaR_change"] < 0).tolist()
        [True, True]
    """
    if not isinstance(trades, Mapping | Portfolio) or not trades:
        raise InputError('trades need names. Give a dict, such as {"hedge": holdings}.')
    book = inputs.book_for(data, portfolio, days)
    named = trades if isinstance(trades, Portfolio) else dict(trades.items())
    lines = trade_lines(book, named)
    for tags in (x.tags.columns for x in lines):
        if len(unknown := tags.difference([*book.source.lines.tags, *FREE_TEXT])):
            raise InputError(
                f"a trade has the column {show_some(unknown)}, which is no term and no tag of the "
                "holdings. Drop it, or name it note."
            )
    count, both = len(book), book.plus(lines)
    others = np.append(-1, np.arange(count, len(both)))
    combined = trading.sums(both, np.arange(count).repeat(others.size), np.tile(others, count))
    risk = next_day(combined, probability(p), as_method(method), client).reset_index()
    risk = risk.drop(columns=["value", "VaR_share"], errors="ignore")
    risk.loc[risk["status"] == "constant", ["VaR", "ES"]] = 0.0  # all has been sold
    after = risk[np.tile(others >= 0, count)].reset_index(drop=True)
    before = risk.iloc[np.arange(0, len(risk), others.size).repeat(others.size - 1)].reset_index()
    after.insert(1, "trade", np.tile(both.names[count:], count))
    after.insert(3, "VaR_change", after["VaR"] - before["VaR"])
    after.insert(5, "ES_change", after["ES"] - before["ES"])
    return after.assign(status=before["status"].where(before["status"] != "ok", after["status"]))

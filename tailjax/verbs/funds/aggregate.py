"""`aggregate`: the risk of all portfolios together, and each one's part in it."""

import numpy as np
import pandas as pd

from tailjax._types import Client, Table
from tailjax.engine.running import keeping_diagnostics
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats
from tailjax.files.frames.labels import show_some
from tailjax.market.market import Market
from tailjax.portfolio import marginals, trades
from tailjax.portfolio.book import Book
from tailjax.portfolio.portfolio import Portfolio
from tailjax.verbs import inputs
from tailjax.verbs.arguments import probability
from tailjax.verbs.forecasts.forecast import next_day
from tailjax.verbs.forecasts.method import Method, MethodChoice, as_method, windows_of

_ROUNDING = 1e-12  # the share of the portfolios' own risks that can be left where they cancel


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
        portfolio's part in the total by the joint model, which is at most its own risk; and
        diversification, its VaR less that part. The total's is the sum of the VaRs less its own.

    Example:
        >>> market, fund = tailjax.example_fund()
        >>> table = tailjax.aggregate(market, portfolio=fund)
        >>> table.index.tolist(), bool(table.loc["total", "diversification"] > 0)
        (['Equity', 'Balanced', 'total'], True)
    """
    book = inputs.book_for(data, portfolio, days)
    return aggregate_table(book, as_method(method), probability(p), client)


def aggregate_table(
    book: Book, method: Method, p: float, client: Client | None = None
) -> pd.DataFrame:
    """The forecasts of a book's portfolios and of their total, with each one's part in that."""
    if not book.in_money:
        raise InputError(
            "weights don't say how large each portfolio is. Give quantities or values."
        )
    if len(currencies := book.currency.unique()) > 1:
        raise InputError(
            f"portfolios in {show_some(currencies)} don't add up. Give a base currency, and fx."
        )
    each = next_day(book, p, method, client)
    book = book.latest()
    whole = trades.total(book)
    total = next_day(whole, p, method)
    first_row = windows_of(method, book)[-1].first
    of_units = marginals.risk_shares(whole, whole.in_units(whole.periods.latest), first_row)
    held = book.in_units(book.periods.latest)
    shares = held.sums(held.scaled(of_units).amount)
    if _cancel(each, total):
        total, shares = total.assign(VaR=0.0, ES=0.0), np.zeros_like(shares)
    table = pd.concat([each, total])
    for name in "VaR", "ES":
        parts = _within(shares * total[name].item(), each[name].to_numpy())
        table[f"component_{name}"] = np.append(parts, total[name])
    alone = np.append(each["VaR"], each["VaR"].sum(skipna=False))
    return table.assign(diversification=alone - table["component_VaR"])


def _cancel(each: pd.DataFrame, total: pd.DataFrame) -> bool:
    """Whether portfolios that have risks add up to one that has none."""
    left = 0 if total["status"].item() == "constant" else abs(total["VaR"].item())
    return bool(left < _ROUNDING * each["VaR"].abs().sum())


def _within(parts: Floats, own: Floats) -> Floats:
    """The parts, with none above its portfolio's `own` risk. The others take what is cut off.

    Each takes in proportion to its room. If there is too little, the rest is nobody's.
    """
    capped = np.where(parts > own, own, parts)
    excess, room = np.nansum(parts - capped), np.nan_to_num(own - capped)
    return capped + room * (min(excess / room.sum(), 1) if room.any() else 0)

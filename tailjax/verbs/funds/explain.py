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
from tailjax.portfolio.book import Book
from tailjax.portfolio.holdings import Holdings, Periods
from tailjax.portfolio.portfolio import Portfolio
from tailjax.portfolio.pricing import Scenarios
from tailjax.verbs import inputs
from tailjax.verbs.arguments import probability
from tailjax.verbs.forecasts.forecast import next_day
from tailjax.verbs.forecasts.method import Method, MethodChoice, as_method, windows_of

_AT_ONCE = 2048
_DECAY, _ROWS = 0.99, 500  # of the correlation, whose memory is about as long as a forecaster's
_LEAST_SPLIT = 1.15  # a smaller adjustment of past prices is taken for dividends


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
        changing to today's; volatility, of each holding's own risk changing while the old
        correlation stays; correlation, of changing that to today's; and other, the rest.

    Example:
        >>> market, fund = tailjax.example_fund()
        >>> table = tailjax.explain(market, portfolio=fund, since="2026-09-01")
        >>> table["trades"].tolist()
        [0.0, 0.0]
    """
    book = inputs.book_for(data, portfolio, days)
    return explain_table(book, as_method(method), probability(p), since, client)


def explain_table(
    now: Book, method: Method, p: float, since: Date | None = None, client: Client | None = None
) -> pd.DataFrame:
    """The change in a book's forecasts since an earlier day, and its causes."""
    if now.dates is None:
        raise InputError("explain compares two dates, but the data has none.")
    rows = len(now.dates) - 1
    if since is not None:
        rows = int(
            np.count_nonzero(now.dates.tz_localize(None) <= end_of(since, now.dates, "since"))
        )
    if rows < 1:
        raise InputError(f"since is {since}, before the data begins.")
    today = next_day(now, p, method, client)
    if windows_of(method, now)[0].split > rows:  # then, all rows were still for training
        method = Method(method.forecaster, **method.options | {"train": None, "refit": None})
    risk = partial(next_day, p=p, method=method, client=client)
    number = now.periods.held_on(rows)
    begun, latest = number >= 0, now.latest()
    old_holdings = now.periods.only(now.periods.edges[:-1] + np.maximum(number, 0))
    old_holdings = replace(old_holdings, held=_in_todays_shares(now, old_holdings.held, rows))
    with muted():
        before = risk(now.until(rows))
        before["VaR"] = before["VaR"].where(begun, 0)
        before["status"] = before["status"].where(begun, "ok")
        revalued = risk(replace(now, periods=old_holdings).with_history(rows))["VaR"].where(
            begun, 0
        )
        traded = revalued if now.periods.starts is None else risk(latest.with_history(rows))["VaR"]
        with_volatility, with_correlation = (traded * x for x in _growth(latest, rows, risk))
    table = {
        "VaR_before": before["VaR"],
        "VaR": today["VaR"],
        "VaR_change": today["VaR"] - before["VaR"],
        "trades": traded - revalued,
        "prices": revalued - before["VaR"],
        "volatility": with_volatility - traded,
        "correlation": with_correlation - with_volatility,
        "other": today["VaR"] - with_correlation,
        "status": today["status"].where(today["status"] != "ok", before["status"]),
        "since": now.dates[rows - 1],
    }
    return pd.DataFrame(table).join(today.filter(["as_of", "currency"]))


def _in_todays_shares(book: Book, held: Holdings, rows: int) -> Holdings:
    """Dated quantities of the first `rows`, after any splits that the quoted prices show since."""
    pricing = book.pricing
    if pricing.quoted is None or book.periods.starts is None:
        return held
    splits = np.ones(len(book.moves.names) + 1)  # the last is for what has no risk factor
    splits[: len(pricing.quoted)] = pricing.quoted[:, rows - 1] / pricing.quoted[:, -1]
    splits[~(np.abs(np.log(splits)) > np.log(_LEAST_SPLIT))] = 1
    is_share = pricing.linear[held.instrument]
    return held.scaled(np.where(is_share, splits[pricing.level[held.instrument]], 1))


def _growth(book: Book, rows: int, risk: Callable[[Book], pd.DataFrame]) -> tuple[Floats, Floats]:
    """Of each portfolio's risk since the first `rows`: by volatility alone, and by correlation too.

    Each is a ratio of standard deviations of past losses, in which recent rows weigh most. It is
    scaled by how much more the holdings' own VaRs grew than their deviations. One factor serves a
    whole portfolio, for a factor each would undo its hedges.
    """
    singles, which = trades.each_alone(book)
    now, then = (risk(x)["VaR"].to_numpy() for x in (singles, singles.with_history(rows)))
    old, new = rows, len(book.index)

    def deviations(of: Book, stop: int, factors: Floats | None = None) -> Floats:
        held = of.periods.held if factors is None else of.periods.held.scaled(factors[which])
        scaled = replace(of, periods=Periods.untraded(held), log=False)
        past = Scenarios(np.nan_to_num(book.moves.losses[:, max(stop - _ROWS, 0) : stop]), 1)
        weights = _DECAY ** np.arange(past.lost.shape[1])[::-1]
        blocks = np.array_split(np.arange(len(of)), len(of) // _AT_ONCE + 1)
        squares = [scaled.losses(past, block) ** 2 @ weights for block in blocks]
        return np.asarray(np.sqrt(np.concatenate(squares) / weights.sum()))

    sizes, held = deviations(singles, old), book.periods.held
    growth = _ratio(deviations(singles, new), sizes)
    alone = np.nan_to_num(
        sizes[which] * _ratio(abs(held.amount), abs(singles.periods.held.amount[which]))
    )
    alone *= held.amount != 0
    excess = held.sums(alone * np.log(_ratio(now, then) / growth)[which])
    factor = np.exp(excess / np.maximum(held.sums(alone), np.finfo(float).tiny))
    before = deviations(book, old)
    grown, after = deviations(book, old, growth), deviations(book, new)
    return factor * _ratio(grown, before), factor * _ratio(after, before)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """1 where either is unknown, or is no loss."""
    sound = (top > 0) & (bottom > 0)
    return np.asarray(np.divide(top, bottom, out=np.ones_like(top), where=sound))

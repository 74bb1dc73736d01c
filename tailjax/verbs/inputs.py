"""The one way in: a verb's arguments become a `Market` and a `Portfolio`, and those `Book`."""

from os import PathLike

import pandas as pd

from tailjax._spelling import option
from tailjax._types import Gaps, Kind, Table, Unit
from tailjax.errors import InputError
from tailjax.market import checking
from tailjax.market.checks import kinds
from tailjax.market.market import Market, changed
from tailjax.portfolio.book import Book
from tailjax.portfolio.matching.matching import book_of_series
from tailjax.portfolio.portfolio import Portfolio, book_of, by_flag
from tailjax.portfolio.reading.layout import HoldingsOptions
from tailjax.portfolio.staleness import with_prices_checked
from tailjax.verbs.arguments import positive_count

_UNSAID = {"kind": "returns", "unit": None, "gaps": "drop", "log_returns": False}


def book_for(
    data: Market | Table,
    portfolio: Portfolio | None = None,
    days: int = 1,
    *,
    kind: Kind = "returns",
    unit: Unit | None = None,
    gaps: Gaps = "drop",
    log_returns: bool = False,
    weights: Table | None = None,
    positions: Table | None = None,
    over_time: bool = False,
    in_time: bool = True,
) -> Book:
    """The book of a verb's arguments, whose keywords are short for a market and a portfolio.

    Unless `in_time`, plain losses over one row may come in any order.
    """
    days = positive_count(days, "days")
    if not isinstance(portfolio, Portfolio | None):
        raise InputError(
            f"portfolio must be a tailjax.Portfolio, but got a {type(portfolio).__name__}."
        )
    if isinstance(weights, Portfolio) and portfolio is None:
        portfolio, weights = weights, None
    if weights is not None and positions is not None:
        raise InputError("give weights or positions, but not both.")
    amounts = weights if positions is None else positions
    if portfolio is not None and (amounts is not None or over_time):
        raise InputError(
            "a portfolio says what is held, and when. Drop weights, positions and over_time."
        )
    if over_time and amounts is None:
        raise InputError(
            f"{option('over_time', True)} is for holdings that change. Give weights or positions."
        )

    if isinstance(data, Market):
        options = {"kind": kind, "unit": unit, "gaps": gaps, "log_returns": log_returns}
        said = {name: x for name, x in options.items() if x != _UNSAID[name]}
        if clash := [
            x for x in ("kind", "unit") if said.get(x) and getattr(data, x) not in (None, said[x])
        ]:
            raise InputError(
                f"{clash[0]} is {said[clash[0]]!r}, but the market's is "
                f"{getattr(data, clash[0])!r}. Drop one."
            )
        market = changed(data, **said)
    else:
        table = _no_file(data)
        market = (
            Market(table, kind=kind, unit=unit, gaps=gaps, log_returns=log_returns)
            if portfolio is None or kind != "returns" or unit
            else _by_its_look(table, gaps, log_returns)
        )
    if amounts is not None:
        wish = HoldingsOptions(
            measure="weight" if positions is None else "quantity", over_time=bool(over_time)
        )
        portfolio = by_flag(amounts, wish)
    if portfolio is None:
        book = book_of_series(market, in_time=in_time or days > 1)
    else:
        book = book_of(market, portfolio)
    return with_prices_checked(book, market.as_of).over(days)


def _no_file(data: Table) -> Table:
    """Only a `Market` reads files, for its default is prices."""
    if isinstance(data, str | PathLike):
        raise InputError(
            "the data must be a table, not a file name. Load it with tailjax.read, or give Market "
            "the name."
        )
    return data


def _by_its_look(data: Table, gaps: Gaps, log_returns: bool) -> Market:
    """Beside a `Portfolio`, a table that is plainly of prices needs no `kind`."""
    market = Market(data, gaps=gaps, log_returns=log_returns)
    numbers: pd.DataFrame = checking.wide_prices(market).select_dtypes("number").astype(float)
    return market if kinds.infer(numbers) == "prices" else changed(market, kind="returns")

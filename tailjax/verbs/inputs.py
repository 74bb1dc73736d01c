"""The one way in: a verb's arguments become a `Market` and a `Portfolio`, and those `Losses`."""

from os import PathLike
from typing import NamedTuple

import numpy as np
import pandas as pd

from tailjax._diagnostics import keep, note
from tailjax._spelling import option
from tailjax._types import Gaps, Kind, Table, Unit
from tailjax.errors import InputError
from tailjax.market import checking, proxy
from tailjax.market.checks import kinds
from tailjax.market.market import Market
from tailjax.portfolio.losses import Losses
from tailjax.portfolio.portfolio import Portfolio
from tailjax.portfolio.reading.columns import HoldingsOptions
from tailjax.portfolio.valued import measures
from tailjax.verbs.arguments import positive_count

_UNSAID = {"kind": "returns", "unit": None, "gaps": "drop", "log_returns": False}


class Inputs(NamedTuple):
    market: Market
    portfolio: Portfolio | None

    def losses(self, days: int = 1, *, in_time: bool = True) -> Losses:
        """Unless `in_time`, losses may come in any order."""
        market, days = self.market, positive_count(days, "days")
        if self.portfolio is not None:
            return self.portfolio._matched(market, days).losses
        keep(market.diagnostics)
        by_proxy = market.gaps == "proxy"
        in_time = in_time or market.kind != "losses" or days > 1 or by_proxy
        prices = checking.wide_prices(market, in_time=in_time)
        data = checking.checked(market, prices, None, [], {}, in_time=in_time)
        if data.faults:
            raise InputError(next(iter(data.faults.values())).message)
        if days > 1:
            measures.tell_of_units(data)
        for name in ("fx", "yields", "volatilities"):
            if getattr(market, name) is not None:
                note(
                    "table_unused",
                    f"without a portfolio, the market's {name} are not used.",
                    [name],
                )
        moves = data.moves
        return Losses(
            moves=proxy.filled(moves, len(data.index)) if by_proxy else moves,
            index=data.index,
            names=moves.names,
            places=np.arange(len(moves.names)),
            faults=np.zeros(len(moves.names), np.int32),
            unfilled=moves if by_proxy else None,
            log=market.log_returns,
            days=days,
            is_one_series=market._one_series and prices is market.prices,
        )


def given(
    data: Market | Table,
    portfolio: Portfolio | None = None,
    *,
    kind: Kind = "returns",
    unit: Unit | None = None,
    gaps: Gaps = "drop",
    log_returns: bool = False,
    weights: Table | None = None,
    positions: Table | None = None,
    over_time: bool = False,
) -> Inputs:
    """The keywords are short ways to write the two values."""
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
        market = data._with(**said)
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
        portfolio = Portfolio._by_flag(amounts, wish)
    return Inputs(market, portfolio)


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
    return market if kinds.infer(numbers) == "prices" else market._with(kind="returns")

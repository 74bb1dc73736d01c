"""Candidate trades, matched to the market together with the holdings that they would add to."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from tailjax._types import File, Table
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats, Rows
from tailjax.files.frames.labels import show
from tailjax.market.market import Market
from tailjax.portfolio.holdings import Books, Holdings
from tailjax.portfolio.lines import Lines, Stated, combined, firsts
from tailjax.portfolio.portfolio import Portfolio
from tailjax.portfolio.portfolio_losses import PortfolioLosses

_DEFAULTS = {"type": "stock", "currency": "", "multiplier": 1.0}


def beside(
    market: Market,
    portfolio: Portfolio,
    trades: Mapping[Hashable, Table | File | Portfolio] | Portfolio,
    days: int,
    *,
    any_size: bool = False,
) -> tuple[PortfolioLosses, int]:
    """The portfolios' latest holdings, then each trade as one more; and the portfolios' count."""
    held = portfolio._known(market)
    if isinstance(trades, Portfolio):
        more = [trades._known(market)]
    else:
        more = [_one(name, x, held, portfolio, market) for name, x in trades.items()]
    if any_size and held.measure in ("quantity", "value"):  # so weights may as well be money
        more = [replace(x, measure="value") if x.measure == "weight" else x for x in more]
    losses = portfolio._matched(
        market, days, _joined([held, *(_like(x, held) for x in more)])
    ).losses
    return replace(losses, books=losses.books.only_latest()), len(held.names)


def _one(
    name: Hashable,
    trade: Table | File | Portfolio,
    held: Lines,
    portfolio: Portfolio,
    market: Market,
) -> Lines:
    if not isinstance(trade, Portfolio):  # a bare mapping is in the portfolio's own measure
        bare = isinstance(trade, Mapping | pd.Series) and "asset" not in trade
        trade = Portfolio(
            trade, measure=(held.measure or "weight") if bare else None, pricers=portfolio._pricers
        )
    lines = trade._known(market)
    if len(lines.names) > 1:
        raise InputError(
            f"the trade {show(name)} names several portfolios. Each trade is tried on all."
        )
    return replace(lines, names=pd.Index([name], tupleize_cols=False))


def _like(trade: Lines, held: Lines) -> Lines:
    """Dated like the holdings, and in the currency that they have for an asset, unless it says."""
    if (trade.measure in (None, "weight")) != (
        held.measure in (None, "weight")
    ) and held.measure is not None:
        raise InputError(
            f"the holdings are of {held.measure} and a trade is of {trade.measure}. Give both in "
            "money, or both as weights."
        )
    if "currency" in held.terms and "currency" not in trade.terms:
        known = (
            pd.Series(np.asarray(held.terms["currency"]), held.assets[held.asset])
            .groupby(level=0)
            .first()
        )
        own = known.reindex(trade.assets[trade.asset]).fillna("").to_numpy()
        trade = replace(trade, terms=trade.terms.assign(currency=pd.Categorical(own)))
    return replace(
        trade,
        dates=None if held.dates is None else held.dates.sort_values()[-1:].repeat(len(trade)),
    )


def _joined(parts: list[Lines]) -> Lines:
    first, sizes = parts[0], [len(x) for x in parts]
    names = [x.names.to_flat_index() for x in parts]
    codes, assets = pd.factorize(
        np.concatenate([x.assets.to_flat_index().to_numpy(object)[x.asset] for x in parts])
    )
    terms = pd.concat([x.terms.reindex(range(len(x))) for x in parts], ignore_index=True)
    for name in (x for x in _DEFAULTS if x in terms):
        column = np.concatenate([np.asarray(x.term(name, _DEFAULTS[name])) for x in parts])
        terms[name] = column if name == "multiplier" else pd.Categorical(column)

    def longer(stated: Stated) -> Stated:
        return stated._replace(
            amount=np.pad(stated.amount, (0, sum(sizes[1:])), constant_values=np.nan)
        )

    in_units = first.measure is not None and any(x.measure == "quantity" for x in parts)
    if first.measure is None and any(x.measure == "quantity" for x in parts):
        raise InputError("a trade of quantities needs holdings in money. Give Portfolio a measure.")
    return replace(
        first,
        names=names[0].append(names[1:]),
        owner=np.concatenate(
            [x.owner + i for x, i in zip(parts, np.cumsum([0, *map(len, names)]), strict=False)]
        ),
        assets=pd.Index(assets, tupleize_cols=False),
        asset=codes,
        amount=np.concatenate([x.amount for x in parts]),
        measure="quantity" if in_units else first.measure,
        by_value=np.repeat([x.measure == "value" for x in parts], sizes) if in_units else None,
        dates=None
        if first.dates is None
        else pd.DatetimeIndex(
            first.dates.append([x.dates for x in parts[1:] if x.dates is not None])
        ),
        terms=terms,
        tags=pd.DataFrame(),
        values=tuple(map(longer, first.values)),
        price=first.price and longer(first.price),
        as_of=None
        if first.as_of is None
        else first.as_of[np.minimum(np.arange(sum(sizes)), len(first) - 1)],
        doubts=tuple(y for x in parts for y in x.doubts),
    )


def sums(
    losses: PortfolioLosses, one: Rows, other: Rows, times: Floats | None = None
) -> PortfolioLosses:
    """For each pair of series, the one plus so many `times` the other, unless that is −1."""
    both = losses.books.held.take(np.column_stack([one, np.where(other < 0, one, other)]).ravel())
    factors = np.column_stack([np.ones(len(one)), (other >= 0) * (1 if times is None else times)])
    amount = both.amount * factors.ravel()[both.period]
    named, added = (
        np.asarray(losses.currency)[one],
        np.where(other < 0, "", np.asarray(losses.currency)[other]),
    )
    if (clash := (named != added) & (named != "") & (added != "")).any():
        raise InputError(
            f"a trade in {added[clash][0]} can't be added to a portfolio in {named[clash][0]}. "
            "Give a base currency, and fx."
        )
    faults, more = losses.faults[one], np.where(other < 0, 0, losses.faults[other])
    return replace(
        losses,
        names=losses.names[one],
        places=losses.places[one],
        faults=np.where(losses.spoiled(one) | (more == 0), faults, more).astype(np.int32),
        books=Books(Holdings(both.edges[::2], both.instrument, amount), np.arange(len(one) + 1)),
        currency=losses.currency[one],
        value=np.where(other < 0, losses.value[one], np.nan),
    )


def each_alone(losses: PortfolioLosses) -> tuple[PortfolioLosses, Rows]:
    """Each distinct instrument and side as a portfolio, and which of those each entry is."""
    held = losses.books.held
    which = combined(held.instrument, (held.amount < 0).astype(np.intp) + (held.amount <= 0))
    first, edges = firsts(which), np.arange(which.max() + 2)
    owner = held.period[first]
    return replace(
        losses,
        names=pd.RangeIndex(len(first)),
        places=losses.places[owner],
        faults=np.zeros(len(first), np.int32),
        books=Books(Holdings(edges, held.instrument[first], held.amount[first]), edges),
        currency=losses.currency[owner],
        value=np.full(len(first), np.nan),
    ), which


def total(losses: PortfolioLosses) -> PortfolioLosses:
    """All the portfolios as one. They must have one period each, and one currency."""
    held, values = (
        losses.books.held,
        np.where(np.isnan(losses.value), losses.net_values(), losses.value),
    )
    worst = np.argmax(losses.spoiled() * 2 + (losses.faults > 0), keepdims=True)
    books = Books(replace(held, edges=held.edges[[0, -1]]), np.arange(2))
    return replace(
        losses,
        places=losses.places[:1],
        faults=losses.faults[worst],
        currency=losses.currency[:1],
        names=pd.Index(["total"]),
        books=books,
        value=values.sum(keepdims=True),
    )

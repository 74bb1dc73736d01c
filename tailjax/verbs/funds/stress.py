"""`stress`: what today's holdings, at today's prices, would lose in given scenarios."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from tailjax._diagnostics import muted, note, warn
from tailjax._types import Client, Table
from tailjax.engine.job import Job, Part
from tailjax.engine.running import verb
from tailjax.engine.threads import Threads
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats, Mask
from tailjax.files.frames.labels import show_some
from tailjax.market.market import Market
from tailjax.numerics.status import Status, words
from tailjax.portfolio.book import Book
from tailjax.portfolio.coverage import MOST_PROXY, assessed
from tailjax.portfolio.holdings import Holdings, Periods
from tailjax.portfolio.lines import combined, firsts
from tailjax.portfolio.portfolio import Portfolio
from tailjax.portfolio.pricing import Scenarios
from tailjax.portfolio.scenarios.crises import CRISES, Given, as_mapping
from tailjax.portfolio.scenarios.periods import crises_covered
from tailjax.portfolio.scenarios.shocks import Stress
from tailjax.portfolio.valuing import labelled
from tailjax.verbs import inputs


@verb
def stress(
    data: Market | Table,
    scenarios: Given | None = None,
    *,
    portfolio: Portfolio,
    propagate: bool = False,
    by: str | None = None,
    client: Client | None = None,
) -> Job[pd.DataFrame]:
    """Revalue each portfolio's latest holdings under each scenario.

    `data`, `portfolio` and `client` are as in `estimate`.

    Args:
        scenarios: by their names, pairs of dates, for the move from the one close to the other; or
            mappings to moves such as -0.2, "-20%" or "+100bp", of assets, pairs, currencies,
            yields, curves, volatilities, "prices", "yields", "volatilities", or tags such as
            "sector=banks". Or a table or file with the
            columns scenario, start and end, or scenario, factor and move. Or a table with a row
            for each scenario and a column for each factor. Or the names of crises, by default all
            that the data covers.
        propagate: move what the shocks don't name as the joint model expects. Else it stands still.
        by: a column of the holdings, such as "asset" or a tag, to split each loss by.

    Returns:
        A row for each series and scenario: loss; status; proxy_share, the share of the holdings
        that had no price in the period, and were moved as the joint model expects; and reached,
        the share of the gross value that the scenario moves.

    Example:
        >>> market, fund = tailjax.example_fund()
        >>> table = tailjax.stress(market, {"fall": {"RHINE": -0.1}}, portfolio=fund)
        >>> table["loss"].round().tolist()
        [366320.0, 144600.0]
    """
    job = stress_job(inputs.book_for(data, portfolio), scenarios, propagate, by)
    return replace(job, client=client)


def stress_job(
    book: Book, scenarios: Given | None, propagate: bool = False, by: str | None = None
) -> Job[pd.DataFrame]:
    """The job that revalues a book's latest holdings under some scenarios."""
    if scenarios is None:
        scenarios = crises_covered(book.moves)
        if scenarios and (others := [name for name in CRISES if name not in scenarios]):
            note("crises_not_covered", f"the data does not cover {', '.join(others)}.", others)
    if propagate:  # or what is expected would depend on what the other portfolios hold
        with muted():
            book = replace(
                book.source.with_every_factor().book().only(book.names), faults=book.faults
            )
    if not (named := as_mapping(scenarios)):
        raise InputError(
            "there is no scenario, for the data covers none of the known crises. Give some."
        )
    shocks, names = book.shocks(named, propagate), pd.Index(list(named))
    held = np.isin(
        np.arange(len(shocks.proxied)),
        book.pricing.factors[np.unique(book.periods.held.instrument)],
    )
    factors, periods = (np.unique(x) for x in np.nonzero(shocks.proxied & held[:, None]))
    if len(lacking := book.moves.names[factors]):
        warn(
            "stress_proxied",
            f"{show_some(lacking)} had no price in {show_some(names[periods])}, and "
            "moves there as the joint model expects, if it has days enough for that.",
            lacking,
        )
    book = replace(book.latest(), log=False)
    return Job("stress losses", labelled(book, by) if by else book, partial(_table, names, shocks))


def _table(names: pd.Index, shocks: Stress, book: Book, _: None, __: Threads) -> Part[pd.DataFrame]:
    owner, labels = np.arange(len(book)), book.periods.labels
    share = _proxy_shares(book, shocks.proxied)
    parts, groups = book, {}
    if labels is not None:  # each label of each portfolio becomes a portfolio
        held, label = book.periods.held, labels.iloc[:, 0]
        group = combined(held.period, label.factorize()[0])
        order, first = np.argsort(group, kind="stable"), firsts(group)
        groups = {label.name: label.to_numpy()[first].repeat(len(names))}
        edges = np.append(0, np.cumsum(np.bincount(group)))
        regrouped = Periods.untraded(Holdings(edges, held.instrument[order], held.amount[order]))
        owner = held.period[first]
        parts, share = replace(book, periods=regrouped, spoiled=book.spoiled[owner]), share[owner]
    lost = parts.losses(shocks.moves)
    stale = assessed(book, tomorrow=True).status == Status.STALE
    faults = np.where(book.faults > 0, book.faults, stale * Status.STALE).astype(np.int8)[owner]
    status = (np.isnan(lost) | (share > MOST_PROXY) | ~shocks.spanned) * np.int8(Status.INCOMPLETE)
    status[faults > 0] = faults[faults > 0, None]
    all_words = words(np.arange(len(Status)))
    scenario = np.tile(np.arange(len(names), dtype=np.int32), len(owner))
    table = {
        "series": book.row_labels[owner].repeat(len(names)),
        "scenario": pd.Categorical.from_codes(scenario, dtype=pd.CategoricalDtype(names)),
        **groups,
        "loss": lost.ravel(),
        "status": pd.Categorical.from_codes(status.ravel(), dtype=pd.CategoricalDtype(all_words)),
        "proxy_share": share.ravel(),
        "reached": _reached(parts, shocks.moves).ravel(),
    }
    if book.pricing.left_out is not None:
        table["unpriced_share"] = book.unpriced_shares(owner).repeat(len(names))
    counts = Counter(all_words[status[status > 0]]) + Counter(ok=int(np.sum(status == 0)))
    return Part(pd.DataFrame(table, copy=False), counts)


def _reached(book: Book, moves: Scenarios) -> Floats:
    """The share of each portfolio's gross value that each scenario moves."""
    instruments, gross = book.gross_values(book.periods.held).narrowed()
    moved = book.pricing.under(moves, instruments) != 0
    whole = np.maximum(gross.sums(gross.amount), np.finfo(float).tiny)
    return np.asarray(np.minimum(gross.times(moved.astype(float)) / whole[:, None], 1))


def _proxy_shares(book: Book, proxied: Mask) -> Floats:
    """Each portfolio's share in each scenario whose asset, spread or other term is proxied."""
    if not proxied.any():
        return np.zeros((len(book), proxied.shape[1]))
    pricing, held = book.pricing, book.in_units(book.periods.latest)
    sizes = pricing.exposed(held).amount[:: pricing.factors.shape[1]]
    instruments, held = replace(held, amount=sizes).narrowed()
    factors = pricing.factors[instruments]
    is_rate = (factors == pricing.fx[instruments, None]) & (np.arange(factors.shape[1]) > 0)
    by_proxy = np.pad(proxied, ((0, 1), (0, 0)))[np.where(is_rate, -1, factors)].any(axis=1)
    whole = np.maximum(held.sums(sizes), np.finfo(float).tiny)
    return np.asarray(held.times(by_proxy.astype(float)) / whole[:, None])

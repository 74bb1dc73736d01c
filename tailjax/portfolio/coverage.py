"""Whether the data is enough for a portfolio's result to mean what it says, and if not, why not.

Holdings here are of risk factors, as `Pricing.exposed` gives them.
"""

from typing import NamedTuple

import numpy as np

from tailjax._diagnostics import Diagnostic, about
from tailjax._spelling import option
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.market.moves import Moves, running, spanned
from tailjax.portfolio.holdings import Holdings

_HISTORY = 0.75  # of the rows that a portfolio's assets have, in the mean by weight
_STEP = 0.6  # of the losses that its best-priced asset has in those rows. Weekdays are 0.71.
MOST_PROXY = 0.5
RECENT = 20
_UNPRICED = 10


def _cure(moves: Moves) -> str:
    if moves.proxy is None:
        return f"Fill the missing days from the other assets with {option('gaps', 'proxy')}."
    return "An asset needs 20 days of its own before a proxy can be made."


class Coverage(NamedTuple):
    """For each portfolio, over its rows."""

    covered: Floats  # the rows that its losses span
    usual: Floats  # those that its assets' do
    losses: Floats  # how many it has
    densest: Floats  # the most that one of its assets would have in as many rows
    proxy: Floats  # rows, by the holdings' own risks
    shortest: Rows  # the asset that covers the fewest rows
    sparsest: Rows  # and the one with the fewest losses to a row

    def where(self, chosen: Mask) -> "Coverage":
        return Coverage._make(column[chosen] for column in self)

    def summed(self, edges: Rows) -> "Coverage":
        """For runs of portfolios that follow one another in time, each beginning at an edge."""
        runs = np.repeat(np.arange(len(edges)), np.diff(edges, append=len(self.losses)))
        lost, thinned = self.covered - self.usual, self.losses - self.densest
        shortest = self.shortest[np.lexsort((lost, runs))[edges]]
        sparsest = self.sparsest[np.lexsort((thinned, runs))[edges]]
        return Coverage._make([*(np.add.reduceat(x, edges) for x in self[:5]), shortest, sparsest])

    @property
    def proxy_share(self) -> Floats:
        return self.proxy / np.maximum(self.covered, 1)

    def incomplete(self, moves: Moves, causes: list[Diagnostic]) -> Mask:
        """It adds to `causes`."""
        short, thin = self.covered < _HISTORY * self.usual, self.losses < _STEP * self.densest
        said = (
            "portfolios lose much of their history to the missing days of {}, and are incomplete. "
        )
        causes.append(
            about(
                "short_history", said + _cure(moves), moves.names[np.unique(self.shortest[short])]
            )
        )
        said = (
            "portfolios have a loss only when {} is priced, so each spans several rows, and they "
            "are incomplete. "
        )
        causes.append(
            about(
                "sparse_prices",
                said + _cure(moves),
                moves.names[np.unique(self.sparsest[thin & ~short])],
            )
        )
        return short | thin | (self.proxy_share > MOST_PROXY)


def of_series(moves: Moves, columns: Rows, first: Rows, stop: Rows) -> Coverage:
    """Of assets on their own, which lose no rows to others."""
    rows, proxy = (stop - first).astype(np.float64), np.zeros(len(columns))
    if moves.proxy is not None and moves.resting is not None:
        proxies, known = running(moves.proxy & ~moves.resting), running(moves.priced)
        proxy, rows = (
            np.subtract(x[columns, stop], x[columns, first], dtype=float) for x in (proxies, known)
        )
    return Coverage(rows, rows, rows, rows, proxy, columns, columns)


def of_portfolios(moves: Moves, held: Holdings, first: Rows, stop: Rows) -> Coverage:
    """Over the rows from each portfolio's `first` up to its `stop`."""
    factor, period = held.instrument, held.period
    shares = held.amount / np.maximum(held.sums(held.amount), np.finfo(float).tiny)[period]
    if np.ptp(first) == np.ptp(stop) == 0:
        rows, counts, proxies = ((x[:, stop[0]] - x[:, first[0]])[factor] for x in moves.tallies)
    else:
        rows, counts, proxies = (
            x[factor, stop[period]] - x[factor, first[period]] for x in moves.tallies
        )
    which, usable, previous = moves.calendar(factor, period)
    covered, count = (
        x[which, stop] - x[which, first] for x in (spanned(usable, previous), running(usable))
    )
    risks = shares * (1 if moves.proxy is None else moves.sizes[factor])
    risks /= np.maximum(held.sums(risks), np.finfo(float).tiny)[period]
    density = counts / np.maximum(rows, 1)
    return Coverage(
        covered.astype(np.float64),
        held.sums(shares * rows),
        count.astype(np.float64),
        covered * np.maximum.reduceat(np.where(shares > 0, density, 0), held.edges[:-1]),
        held.sums(risks * proxies),
        factor[held.place_of_least(np.where(factor >= 0, rows, np.inf))],
        factor[held.place_of_least(np.where(factor >= 0, density, np.inf))],
    )


class Recency(NamedTuple):
    """What each forecast for the next day has seen."""

    last: Rows  # the last row with a loss, or −1
    stale: Mask


def _recency(moves: Moves, last: Rows, wanted: Rows, still: Mask) -> Recency:
    """Without dates, rows at the end where nothing held has a value are only padding."""
    late = last < (wanted if moves.dates is None else moves.losses.shape[1] - 1)
    return Recency(last, late | still)


def recency_of_series(moves: Moves, columns: Rows) -> Recency:
    return _recency(moves, moves.ends[columns], moves.ends[columns], moves.frozen[columns])


def recency_of_portfolios(moves: Moves, held: Holdings, causes: list[Diagnostic]) -> Recency:
    """It adds to `causes`."""
    factor, calendar = held.instrument, moves.calendar(held.instrument, held.period)
    last, ends = calendar.last[calendar.which], np.append(moves.ends, -1)[factor]
    wanted = np.maximum.reduceat(ends, held.edges[:-1])
    # A rate that is pegged or set by a bank may well stand still.
    still = np.append(moves.frozen & moves.are_assets, False)[factor]
    early = (factor >= 0) & (last < wanted)[held.period] & (ends < wanted[held.period])
    said = "portfolios are forecast without the last rows, where {} has no value, and are stale. "
    causes.append(about("ended_early", said + _cure(moves), moves.names[np.unique(factor[early])]))
    said = (
        "portfolios are stale, because {} has stopped moving. If it is suspended, blank those rows "
        f"and use {option('gaps', 'proxy')}."
    )
    causes.append(about("frozen", said, moves.names[np.unique(factor[still])]))
    if moves.proxy is not None:
        unpriced = np.append(moves.proxy[:, -_UNPRICED:].all(axis=1), False)[factor]
        said = (
            f"{{}} has had no value for {_UNPRICED} rows or more, so its forecast rests on a proxy."
        )
        causes.append(about("proxied_to_the_end", said, moves.names[np.unique(factor[unpriced])]))
    return _recency(moves, last, wanted, held.any(still))

"""Whether the data is enough for a portfolio's result to mean what it says, and if not, why not.

`assessed` is the way in. Holdings here are of risk factors, as `Pricing.exposed` gives them.
"""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax._diagnostics import Diagnostic, about
from tailjax._spelling import option
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.market.checks import screening
from tailjax.market.moves import Moves, running, spanned
from tailjax.numerics.status import Status
from tailjax.portfolio.book import Book
from tailjax.portfolio.holdings import Holdings, Statuses

Column: TypeAlias = pd.Index | NDArray[np.generic]

_AT_ONCE = 512  # portfolios
_HISTORY = 0.75  # of the rows that a portfolio's assets have, in the mean by weight
_STEP = 0.6  # of the losses that its best-priced asset has in those rows. Weekdays are 0.71.
MOST_PROXY = 0.5
_RECENT = 20
_UNPRICED = 10
_EARLY, _MOST_EXPIRING = 0.8, 0.1  # shares of the holding period, and of the gross notional value
_MOST_FALSE = 0.4  # of the holdings' usual moves. So much adds 5% or more to a volatility.
_PEGGED = 250  # rows without a move, after which a rate is taken to be set by a bank


class Assessment(NamedTuple):
    """What the input alone says of each portfolio's result, with columns for its table."""

    status: Statuses
    columns: dict[str, Column]
    diagnostics: list[Diagnostic]

    def over(self, fitted: NDArray[np.integer]) -> Statuses:
        """The final statuses. A fit's own fault comes first, unless its input was wrong."""
        status = self.status.repeat(fitted.size // self.status.size)
        of_holdings = [Status.NOT_FINITE, Status.UNPRICED, Status.MISMATCH, Status.AMBIGUOUS]
        prevails = (fitted == Status.OK) | np.isin(status, of_holdings)
        return np.where(prevails, status, fitted).astype(np.int32)


def assessed(book: Book, *, tomorrow: bool = False, first: int = 0) -> Assessment:
    """The assessment of results from the rows since `first`, or of the next day's forecasts."""
    causes: list[Diagnostic] = []
    columns: dict[str, Column] = {}
    covered, sound = _since(book, first, tomorrow), ~book.spoiled
    short, stale = np.zeros((2, len(book)), bool)
    suspect = _rests_on_suspect_data(book, causes, tomorrow=tomorrow)
    short[sound] = covered.where(sound).incomplete(book.moves, causes)
    if tomorrow and book.days > 1 and book.pricing.time_decay and book.pricing.expires.any():
        short |= _outlives_its_options(book, causes)
    if tomorrow:
        last = np.full(len(book), -1)
        if sound.any():
            last[sound], stale[sound] = _recency_of(book, book.periods.latest[sound], causes)
        if book.unfilled is not None:
            short |= _since(book, max(len(book.index) - _RECENT, 0), True).proxy_share > MOST_PROXY
        labels = (book.index if book.dates is None else book.dates).to_flat_index()[last]
        columns["as_of"] = labels.where(last >= 0) if (last < 0).any() else labels
    if book.unfilled is not None:
        columns["proxy_share"] = covered.proxy_share
    if book.pricing.left_out is not None:
        columns["unpriced_share"] = book.unpriced_shares(book.periods.latest)
    if book.in_money and any(book.currency.categories):
        columns["currency"] = np.asarray(book.currency, object)
    if tomorrow and (book.measure == "weight" or book.holds_quantities):
        columns["value"] = book.net_values()
    status = np.select(
        [book.faults > 0, stale, suspect, short],
        [book.faults, int(Status.STALE), int(Status.SUSPECT), int(Status.INCOMPLETE)],
    )
    return Assessment(status.astype(np.int32), columns, causes)


def _outlives_its_options(book: Book, causes: list[Diagnostic]) -> Mask:
    """The portfolios with much in options that expire early in the period. It adds to `causes`.

    Those are paid on the whole period's move, so a hedge seems to last longer than it does. That
    matters little where only a premium is at stake.
    """
    pricing, held = book.pricing, book.in_units(book.periods.latest)
    early = pricing.expire_within(_EARLY * book.days)[held.instrument]
    sizes = np.nan_to_num(pricing.exposed(held).amount[:: pricing.factors.shape[1]])
    is_bought_option = pricing.expires[held.instrument] & (held.amount > 0)
    much = held.sums(sizes * early) > _MOST_EXPIRING * held.sums(sizes)
    much &= held.any((sizes > 0) & ~is_bought_option) & ~book.spoiled
    said = (
        "{} hold options that expire early in the holding period, but are paid as if they lasted "
        "until its end. Use a shorter period, or hold what they will be rolled into."
    )
    causes.append(about("expires_early", said, book.names[much]))
    return much


def _rests_on_suspect_data(book: Book, causes: list[Diagnostic], *, tomorrow: bool) -> Mask:
    """The portfolios in which the false moves of some factors count for much. It adds to `causes`.

    Those of a future that was adjusted by differences count in any result, and a recent split or
    slip in the next day's forecast.
    """
    moves, pricing = book.moves, book.pricing
    false = moves.false_volatility.copy() if tomorrow else np.zeros(len(moves.names) + 1)
    if moves.kind == "prices" and moves.levels is not None:
        futures = np.setdiff1d(pricing.level[pricing.margined], [-1])
        for factor in (x for x in futures if screening.is_back_adjusted(moves.levels[x])):
            false[factor] += moves.sizes[factor]
    suspect = np.zeros(len(book), bool)
    if not false.any():
        return suspect
    sound = np.flatnonzero(~book.spoiled)
    culprits = []
    for block, held in _exposed(book, book.periods.latest[sound]):
        # A currency or a volatility is listed with no size, after the main factor of its holding.
        width = pricing.factors.shape[1]
        exposure = np.repeat(held.amount[::width], width)
        added = exposure * false[held.instrument]
        usual = held.sums(exposure * moves.sizes[held.instrument])
        suspect[sound[block]] = held.sums(added) > _MOST_FALSE * usual
        culprits.append(held.instrument[(added > 0) & suspect[sound[block]][held.period]])
    said = (
        "results are suspect, because much of their risk comes from moves of {} that look like a "
        "split, a change of unit, or a future's prices adjusted by differences. Use prices that "
        "are adjusted by ratios, or blank the wrong values."
    )
    names = moves.names[np.unique(np.concatenate([np.zeros(0, np.intp), *culprits]))]
    causes.append(about("suspect_moves", said, names))
    return suspect


def coverage_of(book: Book, periods: Rows, first: Rows, stop: Rows) -> "Coverage":
    """The coverage of some periods, each over the rows from its `first` up to its `stop`."""
    if book.of_series or not book.moves.gappy.any():
        return _of_series(book.moves, _series_like(book, periods), first, stop)
    parts = [
        _of_portfolios(book.moves, exposed, first[block], stop[block])
        for block, exposed in _exposed(book, periods)
    ]
    return Coverage(*map(np.concatenate, zip(*parts, strict=True)))


def _since(book: Book, first: int, tomorrow: bool) -> "Coverage":
    """Each portfolio's coverage. For tomorrow only its latest holdings count."""
    periods, rows = book.periods, len(book.index)
    if periods.starts is None or tomorrow:
        return coverage_of(
            book, periods.latest, np.full(len(book), first), np.full(len(book), rows)
        )
    each = coverage_of(book, np.arange(len(periods.held)), periods.starts, periods.stops(rows))
    return each.summed(periods.edges[:-1])


def _recency_of(book: Book, periods: Rows, causes: list[Diagnostic]) -> "Recency":
    moves = book.moves
    if book.of_series or not (moves.gappy.any() or moves.frozen.any()):
        return _recency_of_series(moves, _series_like(book, periods))
    parts = [_recency_of_portfolios(moves, held, causes) for _, held in _exposed(book, periods)]
    return Recency(*map(np.concatenate, zip(*parts, strict=True)))


def _series_like(book: Book, periods: Rows) -> Rows:
    """The series that each period has the rows of. Where nothing is missing, any will do."""
    return book.periods.held.instrument[periods] if book.of_series else np.zeros_like(periods)


def _exposed(book: Book, periods: Rows) -> Iterator[tuple[slice, Holdings]]:
    for first in range(0, len(periods), _AT_ONCE):
        block = slice(first, first + _AT_ONCE)
        yield block, book.pricing.exposed(book.in_units(periods[block]))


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
        return np.minimum(self.proxy / np.maximum(self.covered, 1), 1)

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


def _of_series(moves: Moves, columns: Rows, first: Rows, stop: Rows) -> Coverage:
    """Of assets on their own, which lose no rows to others."""
    rows, proxy = (stop - first).astype(np.float64), np.zeros(len(columns))
    if moves.proxy is not None and moves.resting is not None:
        proxies, known = running(moves.proxy & ~moves.resting), running(moves.priced)
        proxy, rows = (
            np.subtract(x[columns, stop], x[columns, first], dtype=float) for x in (proxies, known)
        )
    return Coverage(rows, rows, rows, rows, proxy, columns, columns)


def _of_portfolios(moves: Moves, held: Holdings, first: Rows, stop: Rows) -> Coverage:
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


def _recency_of_series(moves: Moves, columns: Rows) -> Recency:
    return _recency(moves, moves.ends[columns], moves.ends[columns], moves.frozen[columns])


def _recency_of_portfolios(moves: Moves, held: Holdings, causes: list[Diagnostic]) -> Recency:
    """It adds to `causes`."""
    factor, calendar = held.instrument, moves.calendar(held.instrument, held.period)
    last, ends = calendar.last[calendar.which], np.append(moves.ends, -1)[factor]
    wanted = np.maximum.reduceat(ends, held.edges[:-1])
    is_pegged = ~moves.are_assets & ~moves.known[:, -_PEGGED:].any(axis=1)
    still = np.append(moves.frozen & ~is_pegged, False)[factor]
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

"""Whether the data is enough for a portfolio's result to mean what it says, and if not, why not."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailjax.inputs.assets import Assets
from tailjax.inputs.frames import Floats, Mask, Rows
from tailjax.inputs.screening import frozen

_HISTORY = 0.75  # of the rows that a portfolio's assets have, in the mean by weight
_STEP = 0.6  # of the losses that its best-priced asset has in those rows. Weekdays are 0.71.
_MOST_PROXY = 0.5
_RECENT = 20
_BLOCK = 1024
_CURE = 'Fill the missing days from the other assets with gaps="proxy".'
_TOO_YOUNG = "An asset needs 20 days of its own before a proxy can be made."

Remarks = dict[str, list[Any]]
"""Warnings with {} in them, each with the assets to name there."""


class Coverage(NamedTuple):
    """For each portfolio, over its rows."""

    covered: Floats  # the rows that its losses span
    usual: Floats  # those that its assets' do
    losses: Floats  # how many it has
    densest: Floats  # the most that one of its assets would have in as many rows
    proxy: Floats  # rows, by weight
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

    def incomplete(self, assets: Assets, remarks: Remarks) -> Mask:
        """The causes are added to `remarks`."""
        short, thin = self.covered < _HISTORY * self.usual, self.losses < _STEP * self.densest
        cure = _CURE if assets.proxy is None else _TOO_YOUNG
        blame(
            remarks,
            "portfolios lose much of their history to the missing days of {}, and are incomplete. "
            + cure,
            assets.names[self.shortest[short]],
        )
        blame(
            remarks,
            "portfolios have a loss only when {} is priced, so each spans several rows, and they "
            f"are incomplete. {cure}",
            assets.names[self.sparsest[thin & ~short]],
        )
        return short | thin | (self.proxy_share > _MOST_PROXY)


def blame(remarks: Remarks, remark: str, names: Any) -> None:
    remarks.setdefault(remark, []).extend(dict.fromkeys(names))


def _running(counts: NDArray[Any]) -> Floats:
    running = np.zeros((len(counts), counts.shape[1] + 1))
    np.cumsum(counts, axis=1, out=running[:, 1:])
    return running


def _spanned(usable: Mask, previous: Rows) -> Floats:
    return _running(np.where(usable, np.arange(usable.shape[1]) - previous, 0))


def of_series(assets: Assets, columns: Rows, first: Rows, stop: Rows) -> Coverage:
    """Of assets on their own, which lose no rows to others."""
    rows, proxy = (stop - first).astype(np.float64), np.zeros(len(columns))
    if assets.proxy is not None and assets.resting is not None:
        proxies, known = _running(assets.proxy & ~assets.resting), _running(assets.priced)
        proxy, rows = (x[columns, stop] - x[columns, first] for x in (proxies, known))
    return Coverage(rows, rows, rows, rows, proxy, columns, columns)


def of_portfolios(assets: Assets, weights: Floats, first: Rows, stop: Rows) -> Coverage:
    """Over the rows from each portfolio's `first` up to its `stop`."""
    if not assets.gappy.any():
        return of_series(assets, np.zeros(len(weights), np.intp), first, stop)
    has = ~np.isnan(assets.losses)
    previous, near = assets.clock.spans(assets.priced)
    previous = np.where(near & assets.spanning[:, None], previous, np.arange(has.shape[1]) - 1)
    made_up = np.zeros_like(has) if assets.proxy is None else assets.proxy
    each = [x.T.copy() for x in (_spanned(has, previous), _running(has), _running(made_up))]

    def block(weights: Floats, first: Rows, stop: Rows) -> tuple[Any, ...]:
        held, sizes = weights != 0, np.abs(weights)
        shares = sizes / np.maximum(sizes.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        spanned, counts, proxies = (x[stop] - x[first] for x in each)
        which, usable, previous = assets.calendar(weights)
        covered, count = (
            x[which, stop] - x[which, first] for x in (_spanned(usable, previous), _running(usable))
        )
        density = counts / np.maximum(spanned, 1)
        return (
            covered,
            np.sum(shares * spanned, axis=1),
            count,
            covered * np.max(density, axis=1, where=held, initial=0),
            np.sum(shares * proxies, axis=1),
            np.argmin(np.where(held, spanned, np.inf), axis=1),
            np.argmin(np.where(held, density, np.inf), axis=1),
        )

    blocks = (slice(i, i + _BLOCK) for i in range(0, len(weights), _BLOCK))
    parts = [block(weights[x], first[x], stop[x]) for x in blocks]
    return Coverage(*map(np.concatenate, zip(*parts, strict=True)))


class Recency(NamedTuple):
    """What each forecast for the next day has seen."""

    last: Rows  # the last row with a loss, or −1
    stale: Mask
    made_up: Mask  # the latest rows are mostly proxy


def _last(seen: Mask) -> Rows:
    return np.where(seen.any(axis=1), seen.shape[1] - 1 - np.argmax(seen[:, ::-1], axis=1), -1)


def recency(assets: Assets, holdings: Floats | Rows, remarks: Remarks) -> Recency:
    """`holdings` are weights, or the places of single assets. Causes are added to `remarks`.

    Without dates, rows at the end where nothing held has a value are only padding.
    """
    rows, count = assets.losses.shape[1], len(holdings)
    window = np.full(count, max(rows - _RECENT, 0)), np.full(count, rows)
    own = assets.losses if assets.proxy is None else np.where(assets.proxy, np.nan, assets.losses)
    is_frozen, ends = frozen(own), np.full(len(own), rows - 1)
    ended = np.isnan(assets.losses[:, -1])
    ends[ended] = _last(~np.isnan(assets.losses[ended]))
    if holdings.ndim == 1:
        columns = holdings.astype(np.intp)
        last, wanted, still = ends[columns], ends[columns], is_frozen[columns]
        recent = of_series(assets, columns, *window)
    else:
        weights = np.asarray(holdings, np.float64)
        held, calendar = weights != 0, assets.calendar(weights)
        last, wanted = _last(calendar.usable)[calendar.which], np.where(held, ends, -1).max(axis=1)
        still, recent = held[:, is_frozen].any(axis=1), of_portfolios(assets, weights, *window)
        blame(
            remarks,
            "portfolios are forecast without the last rows, where {} has no value, and are stale. "
            + (_CURE if assets.proxy is None else _TOO_YOUNG),
            assets.names[(held[last < wanted] & (ends < wanted[last < wanted, None])).any(axis=0)],
        )
        blame(
            remarks,
            "portfolios are stale, because {} has stopped moving. If it is suspended, blank those "
            'rows and use gaps="proxy".',
            assets.names[is_frozen & held.any(axis=0)],
        )
    late = last < (wanted if assets.dates is None else rows - 1)
    return Recency(last, late | still, recent.proxy_share > _MOST_PROXY)

"""Stand-ins for an asset's missing days, from the assets that did trade.

Each asset is regressed on the market and on a few of its peers, over the days that it has. A
missing day gets the fitted part, plus one of the asset's own residuals, scaled to how calm or wild
that day was. So the stand-ins have its volatility, its co-movement and its tail. Assets with longer
histories are filled first and then serve as peers, which keeps two young assets moving together.

Everything is estimated from the first `known` rows. A later row uses only those, and the rows up to
itself.
"""

from dataclasses import replace
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np
import pandas as pd

from tailjax.inputs import compounding
from tailjax.inputs.assets import Assets
from tailjax.inputs.frames import Floats, Mask, Rows

LEAST_DAYS = 20  # of its own, for an asset to be filled
_PEERS, _CANDIDATES = 6, 256
_CAP = 8  # in scales: a wilder move of a peer counts for no more
_MEMORY = 0.1  # the weight of the latest day in the market's mood
_CHECK_EVERY = 20


def renewals(assets: Assets, first: int) -> list[int]:
    """The rows after `first` at which to estimate anew: some asset's history has then doubled."""
    counts = np.cumsum(~np.isnan(assets.losses[assets.gappy]), axis=1)
    rows, then = [], counts[:, first - 1]
    for row in range(first + _CHECK_EVERY, counts.shape[1], _CHECK_EVERY):
        now = counts[:, row - 1]
        if ((now >= LEAST_DAYS) & ((now >= 2 * then) | (then < LEAST_DAYS))).any():
            rows.append(row)
            then = now
    return rows


def filled(assets: Assets, known: int) -> Assets:
    logs = compounding.to_logs(np.ascontiguousarray(assets.losses), assets.units)
    own, row = ~np.isnan(logs), np.arange(logs.shape[1])
    days = np.asarray(own.any(axis=0))  # nothing is made up where nothing traded
    counts = np.count_nonzero(own[:, :known], axis=1)
    sizes = np.nansum(np.abs(logs[:, :known]), axis=1) / np.maximum(counts, 1)
    lively = (counts >= LEAST_DAYS) & (sizes > 0)
    order = np.lexsort((assets.names.astype(str), -counts))
    candidates = order[lively[order]][:_CANDIDATES]
    peers = _Peers(np.zeros(logs[candidates].shape), np.zeros(logs[candidates].shape))
    peers.update(slice(None), logs[candidates] / sizes[candidates, None])
    proxy, resting = np.zeros_like(own), np.zeros_like(own)

    for asset in order[counts[order] >= LEAST_DAYS]:
        missing = days & ~own[asset]
        if not missing.any():
            continue
        previous, near = (x[0] for x in assets.clock.spans(assets.priced[asset][None]))
        near &= assets.spanning[asset]
        ends = np.flatnonzero(own[asset])
        spans = _Spans(np.where(near[ends], previous[ends], ends - 1), ends, days)
        others = peers.covering(missing[:known], candidates != asset)
        fitted, residuals, mood = _fitted(logs[asset], others, spans, known)
        draws = np.random.default_rng(crc32(str(assets.names[asset]).encode()))
        noise = mood * np.resize(draws.permutation(residuals), row.size)
        # Past `known`, a holiday's noise could not be taken back without knowing its end.
        open_ended = near & (row >= known)
        stand_ins = np.where(days, fitted + np.where(open_ended, 0, noise), 0)
        logs[asset] = _mended(logs[asset], stand_ins, spans, known)
        proxy[asset], resting[asset] = missing, missing & (spans.inside(ends < known) | open_ended)
        for place in np.flatnonzero(candidates == asset):
            peers.update(place, logs[asset] / sizes[asset])

    changed = proxy.any(axis=1, keepdims=True)
    losses = np.where(changed, compounding.from_logs(logs, assets.units), assets.losses)
    return replace(assets, losses=losses, proxy=proxy, resting=resting)


class _Peers(NamedTuple):
    """Moves in units of each peer's usual one, and 1 or 0 for whether it has one on each row."""

    moves: Floats
    present: Floats

    def update(self, which: Any, moves: Floats) -> None:
        self.moves[which] = np.clip(np.nan_to_num(moves), -_CAP, _CAP)
        self.present[which] = ~np.isnan(moves)

    def covering(self, wanted: Mask, allowed: Mask) -> "_Peers":
        """Those that have nearly as many of the `wanted` rows as any: the others are no help."""
        counts = (self.present[:, : wanted.size] @ wanted) * allowed
        chosen = allowed & (counts >= 0.8 * counts.max(initial=0))
        return _Peers(self.moves[chosen], self.present[chosen])


class _Spans:
    """The rows that each of an asset's own losses is for: after `starts`, and up to `ends`."""

    def __init__(self, starts: Rows, ends: Rows, days: Mask) -> None:
        self.starts, self.ends, self.days = starts, ends, days
        self.lengths = self.sums(days.astype(np.float64))

    def sums(self, daily: Floats) -> Floats:
        running = np.zeros((*daily.shape[:-1], daily.shape[-1] + 1))
        np.cumsum(daily, axis=-1, out=running[..., 1:])
        return running[..., self.ends + 1] - running[..., self.starts + 1]

    def spread(self, values: Floats) -> Floats:
        """Each span's value on all of its rows, and 0 on other rows."""
        row = np.arange(self.days.size)
        number = np.minimum(np.searchsorted(self.ends, row), self.ends.size - 1)
        return np.where((row > self.starts[number]) & (row <= self.ends[number]), values[number], 0)

    def inside(self, chosen: Mask) -> Mask:
        return self.spread(chosen.astype(np.float64)) > 0


def _mood(peers: _Peers, traders: Floats) -> Floats:
    """How large residuals are on each day. They follow the others' recent moves, but not fully."""
    sizes = np.abs(peers.moves).sum(axis=0) / np.where(traders > 0, traders, np.nan)
    recent = pd.Series(np.append(1, sizes)).ewm(alpha=_MEMORY, adjust=False).mean().to_numpy()
    return 0.3 + 0.7 * recent[1:]


def _fitted(
    logs: Floats, peers: _Peers, spans: _Spans, known: int
) -> tuple[Floats, Floats, Floats]:
    """Each day's fitted part, the residuals as in an ordinary mood, and each day's mood.

    Peers join one at a time, while the best explains more than the best of so many would by chance.
    """
    traders, trained = peers.present.sum(axis=0), spans.ends < known
    market, mood = peers.moves.sum(axis=0) / np.maximum(traders, 1), _mood(peers, traders)
    moves = peers.moves + (1 - peers.present) * market
    if np.count_nonzero(shared := trained & (traders[spans.ends] > 0)) >= LEAST_DAYS:
        trained = shared
    rows, weight = spans.ends[trained], 1 / (mood[spans.ends] * np.sqrt(spans.lengths))[trained]
    target, chosen = logs[rows] * weight, [market]
    # To choose among peers, the spans of one row will do, unless they are few.
    short = np.count_nonzero(spans.lengths[trained] == 1) > 0.8 * rows.size
    pool = (moves[:, rows] if short else spans.sums(moves)[:, trained]) * weight
    lengths = np.einsum("ij,ij->i", pool, pool)
    while True:
        design = (spans.sums(np.array(chosen))[:, trained] * weight).T
        slopes = np.linalg.lstsq(design, target)[0]
        residuals = target - design @ slopes
        if len(pool) < 2 or len(chosen) > min(_PEERS, rows.size // 20):
            break
        left = lengths - np.sum((pool @ np.linalg.qr(design)[0]) ** 2, axis=1)
        gains = (pool @ residuals) ** 2 / np.where(left > 1e-9 * lengths, left, np.inf)
        if not gains.max() > (4 + 2 * np.log(len(pool))) * np.mean(residuals**2):
            break
        chosen.append(moves[np.argmax(gains)])
    return (
        slopes @ np.array(chosen),
        residuals * np.sqrt(rows.size / (rows.size - len(chosen))),
        mood,
    )


def _mended(logs: Floats, stand_ins: Floats, spans: _Spans, known: int) -> Floats:
    """The stand-ins, moved so that those of each span add up to the asset's own loss over it.

    Within the known rows a span's days share the difference. Later, its last day takes it all.
    """
    difference, early = logs[spans.ends] - spans.sums(stand_ins), spans.ends < known
    mended = stand_ins + spans.spread(np.where(early, difference / spans.lengths, 0))
    mended[spans.ends[~early]] += difference[~early]
    single = spans.ends[spans.lengths == 1]
    mended[single] = logs[single]
    return np.where(spans.days, mended, np.nan)

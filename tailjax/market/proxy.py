"""Stand-ins for an asset's missing days, from the assets that did trade.

Each asset is regressed on the market and on a few of its peers, over the days that it has. A
missing day gets the fitted part, plus one of the asset's own residuals, scaled to how calm or wild
that day was. So the stand-ins have its volatility, its co-movement and its tail. Assets with longer
histories are filled first and then serve as peers, which keeps two young assets moving together.

Everything is estimated from the first `known` rows. A later row uses only those, and the rows up to
itself.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.market.moves import Moves
from tailjax.valuation import compounding

LEAST_DAYS = 20  # of its own, for an asset to be filled
_PEERS, _CANDIDATES = 6, 48
_CAP = 8  # in scales: a wilder move of a peer counts for no more
_MEMORY = 0.1  # the weight of the latest day in the market's volatility
_CHECK_EVERY = 20


def renewals(assets: Moves, first: int) -> list[int]:
    """The rows after `first` at which to estimate anew: some asset's history has then doubled."""
    counts = np.cumsum(~np.isnan(assets.losses[assets.gappy & assets.wanted]), axis=1)
    rows, then = [], counts[:, first - 1]
    for row in range(first + _CHECK_EVERY, counts.shape[1], _CHECK_EVERY):
        now = counts[:, row - 1]
        if ((now >= LEAST_DAYS) & ((now >= 2 * then) | (then < LEAST_DAYS))).any():
            rows.append(row)
            then = now
    return rows


def _settled(own: Mask) -> Mask:
    """The first of each row's days. Their number grows in steps, so few days change the past."""
    counts = np.cumsum(own, axis=-1, dtype=np.int32)
    step = 2 ** np.maximum(np.frexp(counts[..., -1:])[1] - 4, 0)
    return np.asarray(own & (counts <= counts[..., -1:] // step * step))


def _open_days(moves: Moves, own: Mask) -> Mask:
    """Nothing is made up where nothing traded, nor on weekends for the sake of what is not held."""
    days = np.asarray(own.any(axis=0))
    for those in () if moves.dates is None else [moves.dates.day_of_week == x for x in (5, 6)]:
        days[those] &= own[np.ix_(moves.wanted, those)].any()
    return days


def filled(assets: Moves, known: int) -> Moves:
    """Only what is `wanted` is filled, but any asset may be a peer."""
    own, row = ~np.isnan(assets.losses), np.arange(assets.losses.shape[1])
    days, counts = _open_days(assets, own), np.count_nonzero(own[:, :known], axis=1)
    proxy, resting = np.zeros_like(own), np.zeros_like(own)
    needy = assets.wanted & (counts >= LEAST_DAYS) & (days & ~own).any(axis=1)
    if not needy.any():
        return replace(assets, proxy=proxy, resting=resting)
    logs, settled = assets.logs.copy(), _settled(own[:, :known])
    sizes = np.abs(logs[:, :known]).sum(axis=1, where=settled) / np.maximum(settled.sum(axis=1), 1)
    lively = (counts >= LEAST_DAYS) & (sizes > 0)
    peers = _Peers.of(logs / np.where(lively, sizes, np.nan)[:, None])
    order = np.lexsort((sizes, -counts))

    for asset in order[needy[order]]:
        missing = days & ~own[asset]
        if not missing.any():
            continue
        previous, near = (x[0] for x in assets.clock.spans(assets.priced[asset][None]))
        near &= assets.spanning[asset]
        ends = np.flatnonzero(own[asset])
        spans = _Spans(np.where(near[ends], previous[ends], ends - 1), ends, days)
        others = peers.covering(missing[:known], asset)
        fitted, residuals, volatility = _fitted(logs[asset], peers, others, spans, known)
        draws = np.random.default_rng([ends[0], *np.argsort(logs[asset, ends[:LEAST_DAYS]])])
        noise = volatility * np.resize(draws.permutation(residuals), row.size)
        # Past `known`, a holiday's noise could not be taken back without knowing its end.
        open_ended = near & (row >= known)
        stand_ins = np.where(days, fitted + np.where(open_ended, 0, noise), 0)
        logs[asset] = _mended(logs[asset], stand_ins, spans, known)
        proxy[asset], resting[asset] = missing, missing & (spans.inside(ends < known) | open_ended)
        for table, new in (
            zip(peers, _Peers.of(logs[asset] / sizes[asset]), strict=True) if lively[asset] else ()
        ):
            table[asset] = new

    losses = assets.losses.copy()
    losses[needy] = compounding.from_logs(logs[needy], assets.capital[needy])
    return replace(assets, losses=losses, proxy=proxy, resting=resting)


class _Peers(NamedTuple):
    """Moves in units of each peer's usual one, their sizes, and 1 or 0 for whether it has one."""

    moves: Floats
    sizes: Floats
    present: Floats

    @classmethod
    def of(cls, moves: Floats) -> "_Peers":
        missing = np.isnan(moves)
        moves = np.where(missing, 0, np.clip(moves, -_CAP, _CAP))
        return cls(moves, np.abs(moves), 1.0 - missing)

    def covering(self, wanted: Mask, asset: int) -> Mask:
        """The others that have nearly as many of the `wanted` rows as any. The rest are no help."""
        counts = self.present[:, : wanted.size] @ wanted.astype(float)
        allowed = (np.arange(len(counts)) != asset) & self.present[:, :: _CHECK_EVERY // 4].any(
            axis=1
        )
        return np.asarray(allowed & (counts >= 0.8 * counts.max(initial=0, where=allowed)))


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


def _volatility(sizes: Floats, traders: Floats) -> Floats:
    """How large residuals are on each day. They follow the others' recent moves, but not fully."""
    sizes = sizes / np.where(traders > 0, traders, np.nan)
    recent = pd.Series(np.append(1, sizes)).ewm(alpha=_MEMORY, adjust=False).mean().to_numpy()
    return 0.3 + 0.7 * recent[1:]


def _likeliest(peers: _Peers, others: Mask, market: Floats, own: Floats, trained: Mask) -> Rows:
    """Of many others, those whose moves are most like what the market leaves of the asset's own."""
    if others.sum() <= _CANDIDATES:
        return np.flatnonzero(others)
    own, market = np.where(trained, own, 0), np.where(trained, market, 0)
    left = own - market * (own @ market) / np.maximum(market @ market, 1e-300)
    likeness = np.abs(peers.moves @ left) / np.maximum(peers.sizes @ trained.astype(float), 1)
    return np.argsort(-np.where(others, likeness, -1))[:_CANDIDATES]


def _fitted(
    logs: Floats, peers: _Peers, others: Mask, spans: _Spans, known: int
) -> tuple[Floats, Floats, Floats]:
    """Each day's fitted part, the residuals at the usual volatility, and each day's own.

    Peers join one at a time, while the best explains more than the best of so many would by chance.
    """
    total, sizes, traders = (others.astype(float) @ x for x in peers)
    market, volatility = total / np.maximum(traders, 1), _volatility(sizes, traders)
    trained, seen = _settled(spans.ends < known), np.zeros(logs.size, bool)
    seen[spans.ends[trained]] = True
    some = _likeliest(peers, others, market, logs, seen)
    moves = peers.moves[some] + (1 - peers.present[some]) * market
    if np.count_nonzero(shared := trained & (traders[spans.ends] > 0)) >= LEAST_DAYS:
        trained = shared
    rows, weight = (
        spans.ends[trained],
        1 / (volatility[spans.ends] * np.sqrt(spans.lengths))[trained],
    )
    target, chosen = logs[rows] * weight, [market]
    # To choose among peers, the spans of one row will do, unless they are few.
    short = np.count_nonzero(spans.lengths[trained] == 1) > 0.8 * rows.size
    pool = (moves[:, rows] if short else spans.sums(moves)[:, trained]) * weight
    lengths = np.einsum("ij,ij->i", pool, pool)
    while True:
        design = (spans.sums(np.array(chosen))[:, trained] * weight).T
        sensitivities = np.linalg.lstsq(design, target)[0]
        residuals = target - design @ sensitivities
        if len(pool) < 2 or len(chosen) > min(_PEERS, rows.size // 20):
            break
        left = lengths - np.sum((pool @ np.linalg.qr(design)[0]) ** 2, axis=1)
        gains = (pool @ residuals) ** 2 / np.where(left > 1e-9 * lengths, left, np.inf)
        if not gains.max() > (4 + 2 * np.log(others.sum())) * np.mean(residuals**2):
            break
        chosen.append(moves[np.argmax(gains)])
    return (
        sensitivities @ np.array(chosen),
        residuals * np.sqrt(rows.size / (rows.size - len(chosen))),
        volatility,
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

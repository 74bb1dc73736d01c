"""Stand-ins for an asset's missing days, from the assets that did trade.

Each asset is regressed on the market and on a few of its peers, over the days that it has. A
missing day gets the fitted part, plus one of the asset's own residuals, scaled to how calm or wild
that day was. So the stand-ins have its volatility, its co-movement and its tail. Assets with longer
histories are filled first and then serve as peers, which keeps two young assets moving together.

Everything is estimated from the first `known` rows. A later row uses only those, and the rows up to
itself.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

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


class Peers(NamedTuple):
    """Each asset's capped moves, their sizes, 1 where it has one, and their mean size so far."""

    moves: NDArray[np.float32]
    sizes: NDArray[np.float32]
    present: NDArray[np.float32]
    usual: NDArray[np.float32]

    @classmethod
    def of(cls, assets: Moves) -> "Peers":
        """No row of them rests on a later one, so they serve for all renewals."""
        own = ~np.isnan(assets.losses)
        logs = np.where(own, assets.logs, 0)
        usual = np.abs(logs).cumsum(axis=1) / np.maximum(own.cumsum(1, np.int32), 1)
        moves = np.clip(logs, -_CAP * usual, _CAP * usual)
        return cls(*(x.astype(np.float32) for x in (moves, abs(moves), own, usual)))

    def scales(self, known: int) -> NDArray[np.float32]:
        """One over each asset's mean size on its settled days, or 0."""
        last = known - 1 - np.argmax(_settled(self.present[:, :known] > 0)[:, ::-1], axis=1)
        usual = self.usual[np.arange(len(last)), last]
        return np.asarray(1 / np.where(usual > 0, usual, np.inf), np.float32)


def filled(assets: Moves, known: int, peers: Peers | None = None) -> Moves:
    """The moves with proxies for the missing days of what is `wanted`. Any may be a peer."""
    own, row = ~np.isnan(assets.losses), np.arange(assets.losses.shape[1])
    days, counts = _open_days(assets, own), np.count_nonzero(own[:, :known], axis=1)
    proxy, resting = np.zeros_like(own), np.zeros_like(own)
    needy = np.flatnonzero(assets.wanted & (counts >= LEAST_DAYS))
    if not (needy := needy[(days & ~own[needy]).any(axis=1)]).size:
        return replace(assets, proxy=proxy, resting=resting)
    needy = needy[np.lexsort((_usual(assets.logs[needy], own[needy], known), -counts[needy]))]
    previous, near = assets.clock.spans(assets.priced[needy])
    near &= assets.spanning[needy, None]
    starts, proxy[needy] = np.where(near, previous, row - 1), days & ~own[needy]
    spans = [_Spans(x[y], np.flatnonzero(y), days) for x, y in zip(starts, own[needy], strict=True)]
    done: dict[int, Floats] = {}
    markets = _markets(
        peers or Peers.of(assets), needy, proxy[needy, :known], spans, counts >= LEAST_DAYS
    )
    for i, (asset, market) in enumerate(zip(needy.tolist(), markets, strict=True)):
        logs, ends = assets.logs[asset], spans[i].ends
        moves = np.array([done.get(x, assets.logs[x]) for x in market.peers]).reshape(-1, row.size)
        moves = moves / _usual(moves, own[market.peers], known)[:, None]
        moves = np.where(np.isnan(moves), market.moves, np.clip(moves, -_CAP, _CAP))
        fitted, residuals = _fitted(logs, market, moves, spans[i], known)
        draws = np.random.default_rng([ends[0], *np.argsort(logs[ends[:LEAST_DAYS]])])
        noise = market.volatility * np.resize(draws.permutation(residuals), row.size)
        # Past `known`, a holiday's noise could not be taken back without knowing its end.
        open_ended = near[i] & (row >= known)
        stand_ins = np.where(days, fitted + np.where(open_ended, 0, noise), 0)
        done[asset] = _mended(logs, stand_ins, spans[i], known)
        resting[asset] = proxy[asset] & (spans[i].inside(ends < known) | open_ended)

    losses = assets.losses.copy()
    losses[needy] = compounding.from_logs(np.array(list(done.values())), assets.capital[needy])
    return replace(assets, losses=losses, proxy=proxy, resting=resting)


def _usual(logs: Floats, own: Mask, known: int) -> Floats:
    """The mean size of each row's own moves, or infinity if it has none."""
    settled = _settled(own[:, :known])
    sizes = np.abs(logs[:, :known]).sum(axis=1, where=settled) / np.maximum(settled.sum(axis=1), 1)
    return np.where(sizes > 0, sizes, np.inf)


class _Market(NamedTuple):
    """As one asset sees it: the others' mean move, where there is one, and its likeliest peers."""

    moves: Floats
    present: Mask
    volatility: Floats
    peers: Rows
    candidates: int  # that those were chosen from


def _markets(
    peers: Peers, needy: Rows, missing: Mask, spans: list["_Spans"], lively: Mask
) -> Iterator[_Market]:
    """For each of the `needy`, from the others that cover its `missing` rows about as well as any.

    The rest are no help, but for those of the `needy` that will have been filled before it.
    """
    known, places = missing.shape[1], np.arange(len(needy))
    scales = peers.scales(known)
    counts = np.where(
        lively & (scales > 0), missing.astype(np.float32) @ peers.present[:, :known].T, -1
    )
    counts[places, needy] = -1
    others = counts >= 0.8 * np.maximum(counts.max(axis=1, keepdims=True), 0)
    total, sizes = (((others * scales) @ x).astype(float) for x in peers[:2])
    traders = (others.astype(np.float32) @ peers.present).astype(float)
    markets, trained = total / np.maximum(traders, 1), np.zeros(total.shape)
    for into, x in zip(trained, spans, strict=True):
        into[x.ends[_settled(x.ends < known)]] = 1
    # How like each one's moves are to what the market leaves of the asset's own.
    own, market = peers.moves[needy] * scales[needy, None] * trained, markets * trained
    betas = np.sum(own * market, axis=1) / np.maximum(np.sum(market**2, axis=1), 1e-300)
    left = (own - betas[:, None] * market).astype(np.float32)
    whole = trained.astype(np.float32) @ peers.sizes.T
    likeness = np.abs(left @ peers.moves.T) * scales / np.maximum(whole * scales, 1)
    for i in places.tolist():
        others[i, needy[:i]] = True
        count = int(others[i].sum())
        best = np.argsort(-np.where(others[i], likeness[i], -1))[: min(count, _CANDIDATES)]
        yield _Market(markets[i], traders[i] > 0, _volatility(sizes[i], traders[i]), best, count)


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


def _fitted(
    logs: Floats, market: _Market, moves: Floats, spans: _Spans, known: int
) -> tuple[Floats, Floats]:
    """Each day's fitted part, and the residuals at the usual volatility. `moves` are the peers'.

    Peers join one at a time, while the best explains more than the best of so many would by chance.
    """
    trained = _settled(spans.ends < known)
    if np.count_nonzero(shared := trained & market.present[spans.ends]) >= LEAST_DAYS:
        trained = shared
    rows = spans.ends[trained]
    weight = 1 / (market.volatility[rows] * np.sqrt(spans.lengths[trained]))
    target, chosen = logs[rows] * weight, [market.moves]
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
        if not gains.max() > (4 + 2 * np.log(market.candidates)) * np.mean(residuals**2):
            break
        chosen.append(moves[np.argmax(gains)])
    unbiased = residuals * np.sqrt(rows.size / (rows.size - len(chosen)))
    return sensitivities @ np.array(chosen), unbiased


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

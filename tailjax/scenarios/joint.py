"""Tomorrow's moves of all assets together, by filtered historical simulation.

An asset that others span is replaced by what they leave of it, as `spanning` says.
A day's moves over their volatilities are its shocks. Those are a loading times the day's common
shock, plus a residual. Each of those two parts has a quick volatility that all assets share.

A scenario takes one past day's common shock as it was, so the market's
crashes keep their skew. It takes that day's residuals, frees them of their correlation, gives them
random signs, and then the correlation of recent days. So each asset keeps its own jumps, while the
scenarios point in far more directions than there were days, which leaves an optimiser few gaps to
exploit.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from tailjax.numerics.compiler import loops
from tailjax.scenarios import correlation, reversion, spanning
from tailjax.scenarios.spanning import Span
from tailjax.scenarios.volatility import Blend, over, root

SCENARIOS = 8192
MOST_DAYS = SCENARIOS // 2
_LEAST_DAYS = 20  # of an asset that moves
_RECENT = 1024  # days that the correlation is taken from
_WHITENED = 512  # assets at most: it costs the square of their number
_WILD = 10  # a larger shock counts for no more in a variance or a correlation
_ALIKE = 1.1  # a factor within which an asset's shocks are taken to be as large as the others'
_NEARLY_ALL = -1 + 1e-9
_GOLDEN_RATIO = 0x9E3779B9  # its fraction in 32 bits, the usual factor of a hash


class Constants(NamedTuple):
    """`examples/training/joint.py` scores each against other values.

    Attributes:
        own: each asset's variance, as `common` is the common shock's and `residual` the rest's.
        memory: the decay of the days' weights in the loadings and the correlation.
        noise: how far the correlation is shrunk, as `pooling` is for the loadings.
        caution: the most by which the calmest assets' volatilities are raised towards the others'.
        unexplained: the most of its variance that the others leave of a spanned asset.
    """

    own: Blend = Blend((0.94, 0.98, 0.997), (0.2, 0.5, 0.3), 0.0, 2.5)
    common: Blend = Blend((0.85, 1.0), (0.6, 0.4), 0.5, 10.0)
    residual: Blend = Blend((0.85, 1.0), (0.5, 0.5), 0.0, 10.0)
    memory: float = 0.997
    noise: float = 0.8
    pooling: float = 3.0
    caution: float = 0.7
    unexplained: float = 0.1


class Shocks(NamedTuple):
    """The scenarios' moves, in volatilities, are `common` times `loadings` plus `residuals`.

    Attributes:
        recent: the latest days' shocks in their order, which shows what later days undo.
    """

    common: Float[Array, " scenario"]
    loadings: Float[Array, " asset"]
    residuals: Float[Array, "scenario asset"]
    recent: Float[Array, "day asset"]


class Averages(NamedTuple):
    """`Blend`'s, of each asset, of the common shock, and of the residuals' size over all assets."""

    own: Array
    common: Array
    residual: Array


class Split(NamedTuple):
    """How a day's moves are taken apart.

    Attributes:
        direction: of the common shock, among the assets' shocks.
        units: the usual sizes of the common shock and of the residuals.
    """

    span: Span
    direction: Float[Array, " asset"]
    units: Float[Array, "2"]


class Past(NamedTuple):
    """The days' shocks, the volatilities of their two parts, and the averages after the last.

    Attributes:
        known: whether the asset has enough days for its scenarios to mean anything.
    """

    shocks: Float[Array, "day asset"]
    common: Float[Array, " day"]
    volatilities: Float[Array, "2 day"]
    averages: Averages
    split: Split
    known: Bool[Array, " asset"]


def _mean(values: Array, weights: Array) -> Array:
    return over(jnp.sum(values * weights, axis=0), jnp.sum(weights, axis=0))


def _shocks(moves: Array, variances: Array) -> Array:
    seen = ~jnp.isnan(moves) & (variances > 0)
    return jnp.where(seen, over(jnp.where(seen, moves, 0), root(variances)), jnp.nan)


def _direction(shocks: Array) -> Array:
    """Towards the first principal component. Any direction would be valid."""
    tame = jnp.clip(jnp.nan_to_num(shocks), -_WILD, _WILD)

    def nearer(direction: Array, _: None) -> tuple[Array, None]:
        direction = (tame @ direction) @ tame
        return over(direction, root(jnp.sum(direction**2))[None]), None

    return loops.scan(nearer, 1 + 0.1 * jnp.sign(tame[-1]), length=8)[0]


def _parts(shocks: Array, direction: Array) -> Float[Array, "day 2"]:
    """Each day's common shock, and the size of its residuals. NaN where it has none."""
    seen = ~jnp.isnan(shocks)
    shocks, present = jnp.where(seen, shocks, 0), seen.astype(shocks.dtype)
    tame, length = jnp.clip(shocks, -_WILD, _WILD), root(present @ direction**2)
    common = jnp.where(seen.any(axis=1), over(shocks @ direction, length), jnp.nan)
    left = jnp.sum(tame**2, axis=1) - over(tame @ direction, length) ** 2
    left = root(over(left, present.sum(axis=1) - 1))
    return jnp.stack([common, jnp.where(left > 0, left, jnp.nan)], axis=1)


def _in_units(parts: Array, units: Array) -> Array:
    return jnp.where(jnp.isnan(parts), jnp.nan, over(jnp.nan_to_num(parts), units))


def past(
    moves: Float[Array, "day asset"],
    additive: Array,
    constants: Constants,
    split: Split | None = None,
) -> Past:
    """What the days say. Without a `split`, they choose their own."""
    known = jnp.sum(~jnp.isnan(moves), axis=0, dtype=jnp.int32) >= _LEAST_DAYS
    span = spanning.find(moves, additive, constants.unexplained) if split is None else split.span
    moves = span.residuals(moves, additive)
    own, variances = constants.own.filtered(moves)
    shocks = _shocks(moves, variances)
    direction = _direction(shocks) if split is None else split.direction
    parts = _parts(shocks, direction)
    if split is None:
        present = (~jnp.isnan(parts)).astype(parts.dtype)
        split = Split(span, direction, root(_mean(jnp.nan_to_num(parts) ** 2, present)))
    parts, blends = _in_units(parts, split.units), (constants.common, constants.residual)

    def day(averages: list[Array], news: Array) -> tuple[list[Array], Array]:
        variances = jnp.concatenate(list(map(Blend.variance, blends, averages)))
        return list(map(Blend.step, blends, averages, news[:, None])), variances

    start = [jnp.ones((len(x.decays), 1), parts.dtype) for x in blends]
    shared, variances = loops.scan(day, start, parts)
    common = jnp.nan_to_num(parts[:, 0])
    return Past(shocks, common, jnp.sqrt(variances.T), Averages(own, *shared), split, known)


def stepped(averages: Averages, moves: Array, split: Split, constants: Constants) -> Averages:
    """The averages after one more day, on which each spanned asset has its latest weights."""
    moves = split.span.residuals(moves[None], jnp.ones(moves.shape, bool))
    shocks = _shocks(moves, constants.own.variance(averages.own)[None])
    common, left = _in_units(_parts(shocks, split.direction), split.units).T
    return Averages(*map(Blend.step, constants[:3], averages, (moves[0], common, left)))


def drawn(history: Past, constants: Constants) -> Shocks:
    seen, dtype = ~jnp.isnan(history.shocks), history.shocks.dtype
    live, assets = seen.any(axis=1), seen.shape[1]
    age = jnp.cumsum(live[::-1], dtype=jnp.int32)[::-1] - 1
    weights = jnp.where(
        seen & (age < _RECENT)[:, None], (constants.memory ** age.astype(dtype))[:, None], 0
    )
    shocks, common = jnp.where(seen, history.shocks, 0), history.common[:, None]
    spread = _mean(common**2, weights)
    days = over(weights.sum(axis=0) ** 2, jnp.sum(weights**2, axis=0))
    tame = jnp.clip(shocks, -_WILD, _WILD), jnp.clip(common, -_WILD, _WILD)
    size = root(_mean(tame[0] ** 2, weights))
    loadings = over(_mean(tame[0] * tame[1], weights), root(_mean(tame[1] ** 2, weights)) * size)
    residuals = jnp.where(seen, shocks - common * over(loadings * size, root(spread))[None], 0)
    residuals /= history.volatilities[1][:, None]
    loadings = _pooled(loadings, days, constants.pooling)

    recent = root(weights)[-_RECENT:] * jnp.clip(residuals, -_WILD, _WILD)[-_RECENT:]
    recent = over(recent, root(jnp.sum(recent**2, axis=0)))
    # Each day serves pairs of scenarios, whose residuals are opposite.
    day = jnp.argsort(jnp.where(live, age, len(age)))[
        jnp.arange(MOST_DAYS, dtype=jnp.int32) % jnp.maximum(live.sum(dtype=jnp.int32), 1)
    ]
    signs = jax.random.rademacher(jax.random.key(0), (assets, MOST_DAYS), jnp.int8).T.astype(dtype)
    if assets <= _WHITENED:  # or a close pair would differ by nothing or by much
        residuals = correlation.decorrelated(over(residuals, root(jnp.sum(residuals**2, axis=0))))
    draws, jumps = _standardized(_own_days(residuals, seen, day) * signs)
    draws = correlation.whitened(draws) if assets <= _WHITENED else draws
    crowding = jnp.sum(days > 0, dtype=dtype) / jnp.maximum(days.max(), 1)
    draws = correlation.correlated(draws * jumps[None], recent, crowding, constants.noise)
    sizes = _sizes(root(_mean(tame[0] ** 2, seen.astype(dtype))))
    sizes *= _raised(
        history.averages.own, days > 0, jnp.minimum(crowding, constants.caution), constants
    )
    draws, loadings = draws * (sizes * root(1 - loadings**2))[None], sizes * loadings
    steady = (history.common / history.volatilities[0])[day]
    steady, jumps = _standardized((steady - steady.mean())[:, None])
    paired = jnp.tile(steady[:, 0] * jumps, 2), loadings, jnp.concatenate([draws, -draws])
    return Shocks(*paired, history.shocks[-_RECENT:])


def _sizes(own: Array) -> Array:
    """Of each asset's shocks. Small differences are chance, which an optimiser would chase."""
    return jnp.clip(_median(own), own / _ALIKE, own * _ALIKE)


def _raised(averages: Array, counted: Array, share: Array, constants: Constants) -> Array:
    """Among many assets, those that seem calmest beside their own past are partly just lucky."""
    recent = over(constants.own.variance(averages), averages[-1])
    usual = _median(jnp.where(counted, recent, 0))
    return jnp.maximum(over(jnp.broadcast_to(usual, recent.shape), recent), 1) ** (share / 2)


def _median(values: Array) -> Array:
    """Of those above 0."""
    return jnp.nan_to_num(jnp.nanmedian(jnp.where(values > 0, values, jnp.nan)))


def _standardized(draws: Array) -> tuple[Array, Array]:
    """With a variance of 1, and the factor that leaves jumps out of that variance.

    Without the factor, the one day on which a peg broke would make all other days look calm.
    """
    draws = over(draws, root(jnp.mean(draws**2, axis=0)))
    size = jnp.ones(draws.shape[1], draws.dtype)
    for _ in range(4):
        size = root(jnp.mean(jnp.minimum(draws**2, (_WILD * size[None]) ** 2), axis=0))
    return draws, over(jnp.ones_like(size), size)


def _pooled(loadings: Array, days: Array, pooling: float) -> Array:
    """Each moved towards their mean, by as much as it is less sure than they differ."""
    counted = (days > 0).astype(loadings.dtype)
    mean = _mean(loadings, counted)
    error = pooling * over(1 - loadings**2, days)
    pull = over(error, error + _mean((loadings - mean) ** 2, counted))
    return jnp.clip(loadings + pull * (mean - loadings), -1, 1)


def _own_days(residuals: Array, seen: Array, day: Array) -> Array:
    """The residuals of each `day`. Where an asset has none, it is one of its other days'."""
    count = jnp.cumsum(seen, axis=0, dtype=jnp.int32)
    place = jnp.where(seen, count - 1, len(seen))
    columns = jnp.arange(seen.shape[1], dtype=jnp.int32)[None]
    packed = jnp.zeros_like(residuals).at[place, columns].set(residuals, mode="drop")
    other = jnp.arange(day.size, dtype=jnp.int32)[:, None] % jnp.maximum(count[-1:], 1)
    return jnp.take_along_axis(packed, jnp.where(seen[day], place[day], other), axis=0)


def shuffled(seed: Array) -> Array:
    """The scenarios' places in an order that looks random, without the sort that a shuffle takes.

    Modulo a power of 2, adding a number, multiplying by an odd one and folding the high bits onto
    the low ones can each be undone. So rounds of those leave each place there once.
    """
    places, key = jnp.arange(SCENARIOS, dtype=jnp.uint32), seed + 1
    for _ in range(4):
        key = (key ^ key >> 15) * jnp.uint32(_GOLDEN_RATIO)
        places = (places + (key >> 16)) * (key | 1) % SCENARIOS
        places ^= places >> 6
    return places


def moved(
    latest: Averages, span: Span, shocks: Shocks, days: int, additive: Array, constants: Constants
) -> Array:
    """Each further day takes the scenarios in another order, and moves the volatilities.

    A spanned asset holds today's quantities of the others for all the `days`. Its residual adds up
    only as far as it did in the past.
    """
    blends = constants.own, constants.common, constants.residual

    def day(averages: Averages, which: Array | slice) -> tuple[Array, Array, Array]:
        """What each of the averages takes in. The first is the assets' moves."""
        own, common, residual = (root(x.variance(y)) for x, y in zip(blends, averages, strict=True))
        shared, residuals = shocks.common[which][:, None] * common, shocks.residuals[which]
        size = root(over(jnp.mean(residuals**2, axis=1), jnp.mean(shocks.residuals**2)[None]))
        move = own * (shared * shocks.loadings[None] + residual * residuals)
        return move, shared, size[:, None] * residual

    today = Averages(*(x[:, None] for x in latest))
    if days == 1:
        return span.joined(day(today, slice(None))[0])

    def step(carry: tuple[Array, Averages], number: Array) -> tuple[tuple[Array, Averages], None]:
        total, averages = carry
        news = day(averages, shuffled(number))
        total += jnp.where(additive[None], news[0], (1 + total) * jnp.maximum(news[0], _NEARLY_ALL))
        return (total, Averages(*map(Blend.step, blends, averages, news))), None

    start = jnp.zeros_like(shocks.residuals), jax.tree.map(lambda x: x.repeat(SCENARIOS, 1), today)
    numbers = jnp.arange(days, dtype=jnp.uint32)
    total = loops.scan(jax.checkpoint(step), start, numbers)[0][0]
    tracking = jnp.clip(shocks.recent[:, span.asset], -_WILD, _WILD)
    total = span.joined(span.scaled(total, root(reversion.variance_ratios(tracking, days))))
    return jnp.where(additive[None], total, jnp.maximum(total, _NEARLY_ALL))

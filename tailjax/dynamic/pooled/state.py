"""What the pooled forecaster remembers of a series: running averages, updated one loss at a time.

A move is a loss less the running mean. A rate is the weight of the newest day. Every average is
the plain mean until it has 1 / rate days, so none needs a starting value. Each is a scalar of its
own, so that under `vmap` the series fill the vector units.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike, DTypeLike

SLOW = 0.001
TREND_RATES = (1.0, 0.15, 0.04, 0.01)
_SIZE_RATES = (0.2, 0.04, 0.005, SLOW)
_SQUARE_RATES = (0.3, 0.01)
_CALM_RATES = (0.15, 0.015)
_CAP = 20  # a move counts for at most this many times the spread plus the mean's size
_UNCAPPED_DAYS = 5


class Moments(NamedTuple):
    """Unit-free averages. z is a move over the scale before it, and u a move over the spread."""

    kurtosis: Array  # z²
    jumps: Array  # how often z is large
    late_jumps: Array  # the same, over about a year
    late_rallies: Array  # how often −z is
    large: Array  # how often u is large
    huge: Array  # how often it is very large
    fourth: Array  # the fourth power of a positive u
    heat: Array  # the square of how far recent sizes are from the usual one
    clustering: Array  # how far the next size then follows them
    leverage: Array  # how far it follows recent losses
    echo: Array  # how far z follows the last move
    momentum: Array  # how far it follows recent ones


class State(NamedTuple):
    """All that the forecaster knows of the days so far. Only `n` is for callers to read."""

    n: Array  # observed days, or infinity once a loss has been infinite
    mean: Array
    spread: Array  # the slow root mean square of the moves
    worst: Array  # the largest move, fading
    downside: Array  # the square of a positive move
    sizes: tuple[Array, ...]
    squares: tuple[Array, ...]
    calm_sizes: tuple[Array, ...]  # which leave out most of a jump
    trends: tuple[Array, ...]  # of the moves themselves
    moments: Moments


def start(dtype: DTypeLike = float, shape: tuple[int, ...] = ()) -> State:
    """The state before the first day, for one series or for several of this `shape`."""
    zero = jnp.zeros(shape, dtype)
    rates = _SIZE_RATES, _SQUARE_RATES, _CALM_RATES, TREND_RATES
    sizes, squares, calm_sizes, trends = ((zero,) * len(x) for x in rates)
    moments = Moments(*[zero] * len(Moments._fields))
    return State(zero, zero, zero, zero, zero, sizes, squares, calm_sizes, trends, moments)


def scale(state: State) -> Array:
    """The usual size of a move these days."""
    return 0.65 * state.sizes[1] + 0.3 * state.sizes[2] + 0.05 * state.sizes[3]


def _root(x: Array) -> Array:
    return jnp.where(x > 0, jnp.sqrt(jnp.where(x > 0, x, 1)), x * 0)


def inverse(x: Array) -> Array:
    return 1 / jnp.where(x > 0, x, jnp.inf)


def ramp(x: Array, low: float, high: float) -> Array:
    """A count that rises from 0 to 1 with no jump, so that the forecast has a gradient."""
    return jnp.clip((x - low) * (1 / (high - low)), 0, 1)


def _moments(state: State, move: Array, spread: Array) -> Moments:
    """What one day adds to each moment."""
    per_scale, per_spread = inverse(scale(state)), inverse(spread)
    z, u = jnp.clip(move * per_scale, -8, 8), jnp.clip(move * per_spread, 0, 10)
    recent, usual = 0.5 * (state.sizes[0] + state.sizes[1]), state.sizes[-1]
    heat = jnp.clip((recent - usual) * per_spread, -2, 2)
    last, trend = (jnp.clip(x * per_scale, -3, 3) for x in state.trends[:2])
    return Moments(
        kurtosis=z * z,
        jumps=ramp(z, 2.5, 4.5),
        late_jumps=ramp(z, 2.5, 4.5),
        late_rallies=ramp(-z, 2.5, 4.5),
        large=ramp(u, 2, 3.4),
        huge=ramp(u, 4.4, 8.4),
        fourth=u**4,
        heat=heat * heat,
        clustering=heat * jnp.clip((jnp.abs(move) - usual) * per_spread, -3, 3),
        leverage=trend * (jnp.abs(z) - 1),
        echo=last * z,
        momentum=trend * z,
    )


@jax.jit  # traced once, for every loop
def step(state: State, loss: ArrayLike) -> State:
    """The state after one more day. A NaN is a missing day, and changes nothing."""
    loss = jnp.asarray(loss, state.n.dtype)
    seen, settled = jnp.isfinite(loss), state.n >= _UNCAPPED_DAYS
    share = 1 / (state.n + 1)

    def toward(average: Array, value: Array, rate: float = SLOW) -> Array:
        return average + jnp.where(seen, jnp.maximum(share, rate), 0) * (value - average)

    def each_toward(
        averages: tuple[Array, ...], value: Array, rates: tuple[float, ...]
    ) -> tuple[Array, ...]:
        return tuple(toward(x, value, rate) for x, rate in zip(averages, rates, strict=True))

    move = jnp.where(seen, loss - state.mean, 0)
    cap = _CAP * (state.spread + jnp.abs(state.mean))
    move = jnp.where(settled & (cap > 0), jnp.clip(move, -cap, cap), move)
    mean = toward(state.mean, state.mean + move)
    move = jnp.where(state.n > 0, move, 0)
    size = jnp.abs(move)
    calm_size = jnp.where(settled, jnp.minimum(size, 2.5 * scale(state)), size)
    spread = jnp.where(seen, _root(toward(state.spread**2, move**2)), state.spread)
    rates = [0.005 if name.startswith("late") else SLOW for name in Moments._fields]
    return State(
        jnp.where(jnp.isinf(loss), jnp.inf, jnp.where(seen, state.n + 1, state.n)),
        mean,
        spread,
        jnp.where(seen, jnp.maximum(0.997 * state.worst, move), state.worst),
        toward(state.downside, jnp.maximum(move, 0) ** 2, 0.1),
        each_toward(state.sizes, size, _SIZE_RATES),
        each_toward(state.squares, move**2, _SQUARE_RATES),
        each_toward(state.calm_sizes, calm_size, _CALM_RATES),
        each_toward(state.trends, move, TREND_RATES),
        Moments(*map(toward, state.moments, _moments(state, move, spread), rates)),
    )

"""What the pooled forecaster remembers of a series: running averages, updated one loss at a time.

Losses go in. Out come a drift, a scale, and the unit-free features that the network reads.
Every average is the plain mean until it has 1 / rate days, so none needs a starting value.
Each is a scalar of its own, so that under `vmap` the series lie along the vector lanes.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike, DTypeLike

from tailjax.numerics.arrays import epsilon
from tailjax.numerics.logarithm import log

# A rate is the weight of the newest day. A move is a loss less the running mean.
_SLOW = 0.001
_SIZE_RATES = (0.5, 0.2, 0.1, 0.04, 0.015, 0.005, _SLOW)
_SQUARE_RATES = (0.3, 0.07, 0.01, _SLOW)
_TREND_RATES = (1.0, 0.4, 0.15, 0.04, 0.01)
_HABITS = 14
_CAP = 20  # a move counts for at most this many slow root mean squares
_UNCAPPED_DAYS = 5

Averages = tuple[Array, ...]


class State(NamedTuple):
    """All that the forecaster knows of the days so far. Only `n` is for callers to read."""

    n: Array  # observed days, or infinity once a loss has been infinite
    mean: Array
    sizes: Averages
    squares: Averages
    trends: Averages
    habits: Averages


def start(dtype: DTypeLike = float) -> State:
    """The state before the first day."""
    zero = jnp.zeros((), dtype)
    counts = len(_SIZE_RATES), len(_SQUARE_RATES), len(_TREND_RATES), _HABITS
    return State(zero, zero, *((zero,) * count for count in counts))


def _root(x: Array) -> Array:
    return jnp.where(x > 0, jnp.sqrt(jnp.where(x > 0, x, 1)), 0)


def _inverse(x: Array) -> Array:
    return jnp.where(x > 0, 1 / jnp.where(x > 0, x, 1), 0)


def _ramp(x: Array) -> Array:
    return jnp.clip(x, 0, 1)


def scale(state: State) -> Array:
    """The usual size of a move these days: the unit of the network's answers."""
    return 0.65 * state.sizes[3] + 0.3 * state.sizes[5] + 0.05 * state.sizes[6]


def _habits(state: State, loss: Array, move: Array, spread: Array) -> Averages:
    """What one day says of a series' tails, of how its moves cluster, and of how they follow on."""
    per_scale, per_spread = _inverse(scale(state)), _inverse(spread)
    z, u = jnp.clip(move * per_scale, -8, 8), move * per_spread
    heat = jnp.clip((state.sizes[2] - state.sizes[6]) * per_spread, -2, 2)
    surprise = jnp.clip((jnp.abs(move) - state.sizes[6]) * per_spread, -3, 3)
    last, trend = (jnp.clip(state.trends[i] * per_scale, -3, 3) for i in (0, 2))
    return (
        z * z,
        _ramp(z - 1.5),
        _ramp(0.5 * z - 1.25),
        _ramp(-0.5 * z - 1.25),
        _ramp(u - 1),
        _ramp(0.7 * u - 1.4),
        _ramp(0.4 * u - 1.2),
        _ramp(0.5 + 2 * u),
        _ramp(1 - 8 * jnp.abs(loss) * per_scale),
        heat * heat,
        heat * surprise,
        trend * (jnp.abs(z) - 1),
        last * z,
        trend * z,
    )


def step(state: State, loss: ArrayLike) -> State:
    """The state after one more day. A NaN is a missing day, and changes nothing."""
    loss = jnp.asarray(loss, state.n.dtype)
    seen = jnp.isfinite(loss)
    n = jnp.where(jnp.isinf(loss), jnp.inf, jnp.where(seen, state.n + 1, state.n))
    loss, share = jnp.where(seen, loss, 0), 1 / (state.n + 1)

    def toward(average: Array, value: Array, rate: float = _SLOW) -> Array:
        return average + jnp.where(seen, jnp.maximum(share, rate), 0) * (value - average)

    spread = _root(state.squares[-1])
    cap, move = _CAP * (spread + jnp.abs(state.mean)), loss - state.mean
    move = jnp.where((cap > 0) & (state.n >= _UNCAPPED_DAYS), jnp.clip(move, -cap, cap), move)
    mean = toward(state.mean, state.mean + move)
    move = jnp.where(state.n > 0, move, 0)

    def all_toward(averages: Averages, value: Array, rates: tuple[float, ...]) -> Averages:
        return tuple(toward(x, value, rate) for x, rate in zip(averages, rates, strict=True))

    return State(
        n,
        mean,
        all_toward(state.sizes, jnp.abs(move), _SIZE_RATES),
        all_toward(state.squares, move * move, _SQUARE_RATES),
        all_toward(state.trends, move, _TREND_RATES),
        tuple(map(toward, state.habits, _habits(state, loss, move, spread))),
    )


def varies(state: State) -> Array:
    """Whether the losses differ by more than rounding."""
    return scale(state) > max(8 * epsilon(state.n), 1e-10) * jnp.abs(state.mean)


class Summary(NamedTuple):
    """A loss over d days is d × `drift` + √d × `scale` × what the network makes of `features`."""

    drift: Array
    scale: Array
    features: Array


def summarize(state: State) -> Summary:
    """The summary of a state, or of an array of states. Features lie along the first axis."""
    unit = jnp.where(varies(state), scale(state), 1)
    per_unit, days = 1 / unit, jnp.clip(state.n, 1, 2 / _SLOW)
    squares = [x * per_unit * per_unit for x in state.squares]
    # The mean counts as a drift once it is several standard errors from 0.
    t = state.mean * per_unit * jnp.sqrt(days / (squares[-1] + 0.01))
    belief = 1 - 1 / (1 + jnp.clip(t / 3, -100, 100) ** 4)
    positive = [x * per_unit + 0.1 for x in state.sizes] + [x + 0.02 for x in squares]
    positive += [state.habits[0] + 0.1, *(x + 0.004 for x in state.habits[1:7])]
    positive += [state.habits[9] + 0.003, days]
    signed = [x * per_unit / rate**0.5 for x, rate in zip(state.trends, _TREND_RATES, strict=True)]
    signed += [t, 30 * (state.habits[7] - 0.5), 10 * state.habits[8]]
    signed += [3 * state.habits[10] / (state.habits[9] + 0.003)]
    signed += [20 * x for x in state.habits[11:]]
    features = [*map(log, positive), *(x / (3 + jnp.abs(x)) for x in signed)]
    return Summary(belief * state.mean, unit, jnp.stack(features))

"""From a state to what the network reads: a drift, two units, and features that have no unit."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tailjax.dynamic.pooled.state import SLOW, TREND_RATES, State, scale
from tailjax.numerics.arrays import epsilon
from tailjax.numerics.compiler.elementary import log

FEATURES = 30
STEADY = 14  # the first so many features change only over years


class Summary(NamedTuple):
    """The network forecasts (the loss over d days − d × `drift`) / (√d × `scale`)."""

    drift: Array
    scale: Array
    spread: Array  # in scales
    features: Array  # along the first axis


def varies(state: State) -> Array:
    """Whether the losses differ by more than rounding, and by enough to be squared."""
    smallest: float = 1e3 * float(jnp.finfo(state.n.dtype).tiny) ** 0.5  # type: ignore[no-untyped-call]
    return state.spread > max(8 * epsilon(state.n), 1e-10) * jnp.abs(state.mean) + smallest


def effective_moves(state: State) -> Array:
    """How many moves of one size would be as concentrated as those remembered."""
    return jnp.minimum(state.n, 1 / SLOW) * (state.sizes[-1] / state.spread) ** 2


def squashed(x: Array) -> Array:
    return x / (3 + jnp.abs(x))


def summarize(state: State) -> Summary:
    """The summary of a state, or of a vector of states."""
    unit, spread, usual = (
        jnp.where(varies(state), x, 1) for x in (scale(state), state.spread, state.sizes[-1])
    )
    per_unit, days, moments = 1 / unit, jnp.clip(state.n, 1, 2 / SLOW), state.moments
    # The mean counts as a drift once it is several standard errors from 0.
    t = jnp.clip(state.mean / spread * jnp.sqrt(days), -1e4, 1e4)
    belief = 1 - 1 / (1 + (t / 3) ** 4)
    steady_logs = [days, spread / usual, moments.kurtosis + 0.1, moments.jumps + 0.004]
    steady_logs += [moments.large + 0.004, moments.huge + 0.001, moments.fourth + 0.1]
    steady_logs += [moments.heat + 0.003]
    steady = [t, 20 * moments.leverage, 20 * moments.echo, 20 * moments.momentum]
    steady += [3 * moments.clustering / (moments.heat + 0.003)]  # a slope, and its t statistic
    steady += [moments.clustering * jnp.sqrt(days / (moments.heat + 0.001))]
    logs = [x * per_unit + 0.1 for x in (*state.sizes, *state.calm_sizes, state.worst)]
    logs += [x * per_unit * per_unit + 0.02 for x in (*state.squares, state.downside)]
    logs += [moments.late_jumps + 0.01, moments.late_rallies + 0.01]
    trends = [x * per_unit * rate**-0.5 for x, rate in zip(state.trends, TREND_RATES, strict=True)]
    # XLA joins many rows far sooner than a few blocks.
    first, last = ([squashed(x)[None] for x in rows] for rows in (steady, trends))
    slow = jnp.concatenate([*first, log(jnp.stack(steady_logs))])
    features = jnp.concatenate([slow, log(jnp.stack(logs)), *last])
    return Summary(belief * state.mean, unit, spread * per_unit, features)

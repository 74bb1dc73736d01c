"""The pooled forecaster: losses, p and a holding period go in; VaR, ES and a status come out."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.dynamic.pooled.law import shares_of_gaps
from tailjax.dynamic.pooled.network import Network, head_for, median_and_gaps, outputs
from tailjax.dynamic.pooled.state import State, start, step, summarize, varies
from tailjax.numerics.status import Status, first_fault, flag
from tailjax.numerics.xla import as_one_kernel

LEAST_DAYS = 50


class Risk(NamedTuple):
    """VaR and ES as positive losses, and the status of the latest of them."""

    var: Array
    shortfall: Array
    status: Array


def _risks(network: Network, states: State, p: Array, days: Array) -> Risk:
    """The risk in each of a vector of states."""
    network = jax.tree.map(lambda x: x.astype(p.dtype), network)
    sound_p, sound_days = (p > 0) & (p < 1), (days >= 1) & (days < jnp.inf)
    p, days = jnp.where(sound_p, p, 0.5), jnp.where(sound_days, days, 1)
    drift, scale, features = summarize(states)
    median, gaps = median_and_gaps(outputs(network, head_for(network, days), features))
    var, shortfall = (
        days * drift + jnp.sqrt(days) * scale * (median + shares @ gaps)
        for shares in shares_of_gaps(p)
    )
    faults = first_fault(
        flag(states.n < LEAST_DAYS, Status.TOO_FEW_OBSERVATIONS),
        flag(jnp.isinf(states.n) | ~jnp.isfinite(shortfall), Status.NOT_FINITE),
        flag(~varies(states), Status.CONSTANT),
        flag(~(sound_p & sound_days), Status.NOT_FINITE),
    )
    status = first_fault(faults[-1], flag(var[-1] <= 0, Status.NOT_POSITIVE))
    return Risk(*(jnp.where(faults == 0, x, jnp.nan) for x in (var, shortfall)), status)


@jax.jit
def risk(network: Network, state: State, p: Array, days: Array) -> Risk:
    """The risk of the days after those that `state` has seen."""
    var, shortfall, status = _risks(network, jax.tree.map(lambda x: x[None], state), p, days)
    return Risk(var[0], shortfall[0], status)


def last_states(losses: Array, last: int) -> State:
    """The last few of the states before each day and the day after."""
    state, skipped = start(losses.dtype), losses.size + 1 - last
    if skipped:
        early = losses[:skipped]
        state = as_one_kernel(lambda: jax.lax.scan(lambda s, x: (step(s, x), None), state, early))[
            0
        ]
    if last == 1:
        states: State = jax.tree.map(lambda x: x[None], state)
        return states
    late = jnp.append(losses[skipped:], jnp.full(1, jnp.nan, losses.dtype))
    return as_one_kernel(lambda: jax.lax.scan(lambda s, x: (step(s, x), s), state, late))[1]


@partial(jax.jit, static_argnums=4)
def forecast(network: Network, losses: Array, p: Array, days: Array, last: int) -> Risk:
    """The `last` few of the forecasts for each day and the day after."""
    return _risks(network, last_states(losses, last), p, days)

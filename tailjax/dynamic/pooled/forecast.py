"""The pooled forecaster: losses, p and a holding period go in; VaR, ES and a status come out.

The state runs over every day, the network only over the days asked for, and p enters last.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.dynamic.pooled.columns import columnwise
from tailjax.dynamic.pooled.features import effective_moves, summarize, varies
from tailjax.dynamic.pooled.law import shares_of_gaps
from tailjax.dynamic.pooled.network import PERIODS, Network, for_days, laws
from tailjax.dynamic.pooled.state import State, start, step
from tailjax.numerics import loops
from tailjax.numerics.meshes import on_any_mesh
from tailjax.numerics.status import Status, first_fault, flag
from tailjax.numerics.xla import as_one_kernel

LEAST_DAYS = 50
_LEAST_MOVES = 12
_BLOCK = 16  # days that the network takes at once, so that a batch of series stays in cache


class Risk(NamedTuple):
    """VaR and ES as positive losses, and the status of the latest of them."""

    var: Array
    shortfall: Array
    status: Array


def walk(state: State, losses: Array) -> tuple[State, State]:
    """The state after all the `losses`, and the states before each."""
    return as_one_kernel(lambda: loops.scan(lambda s, x: (step(s, x), s), state, losses))


def _fault(state: State) -> Array:
    return first_fault(
        flag(state.n < LEAST_DAYS, Status.TOO_FEW_OBSERVATIONS),
        flag(~jnp.isfinite(state.n + state.spread), Status.NOT_FINITE),
        flag(~varies(state), Status.CONSTANT),
    )


@columnwise
def _laws(given: tuple[Network, Array], states: State) -> Array:
    """The median and gaps in each of a vector of states."""
    network, days = given
    drift, scale, spread, features = summarize(states)
    law = jnp.sqrt(days) * scale[None] * laws(network, features, spread)[0]
    is_median = jnp.arange(len(law))[:, None] == 0
    return jnp.where(is_median, law + days * drift[None], law)


def _prepared(network: Network, days: Array) -> tuple[Network, Array]:
    days = jnp.where((days >= 1) & (days < jnp.inf), days, 1)
    return for_days(jax.tree.map(lambda x: x.astype(days.dtype), network), days), days


def _risk(law: Array, faults: Array, latest: State, p: Array, days: Array) -> Risk:
    sound = (p > 0) & (p < 1) & (days >= 1) & (days < jnp.inf)
    var, shortfall = (
        jnp.where(
            (faults == 0) & sound, jnp.append(jnp.ones(1, p.dtype), shares) @ law, jnp.nan
        ).ravel()
        for shares in shares_of_gaps(jnp.where(sound, p, 0.5))
    )
    status = first_fault(
        _fault(latest),
        flag(~jnp.isfinite(shortfall[-1]), Status.NOT_FINITE),
        flag(var[-1] <= 0, Status.NOT_POSITIVE),
        flag(effective_moves(latest) < _LEAST_MOVES, Status.TOO_FEW_LOSSES),
        flag(days > PERIODS[-1], Status.AT_BOUND),
    )
    return Risk(var, shortfall, status)


@jax.jit
@on_any_mesh
def risk(network: Network, state: State, p: Array, days: Array) -> Risk:
    """The risk of the days after those that `state` has seen."""
    law = _laws(_prepared(network, days), jax.tree.map(lambda x: x[None], state))
    var, shortfall, status = _risk(law, _fault(state), state, p, days)
    return Risk(var[0], shortfall[0], status)


@partial(jax.jit, static_argnums=4)
@on_any_mesh
def forecast(network: Network, losses: Array, p: Array, days: Array, last: int) -> Risk:
    """The `last` few of the forecasts for each day and the day after."""
    state, skipped = start(losses.dtype), losses.size + 1 - last
    if skipped:
        early = losses[:skipped]
        state = as_one_kernel(lambda: loops.scan(lambda s, x: (step(s, x), ()), state, early))[0]
    if last == 1:
        var, shortfall, status = risk(network, state, p, days)
        return Risk(var[None], shortfall[None], status)
    given = _prepared(network, days)

    def block(state: State, losses: Array) -> tuple[State, tuple[Array, Array]]:
        state, states = walk(state, losses)
        return state, (_laws(given, states), _fault(states))

    # Missing days fill the first block, and one more stands for the day after.
    late = jnp.pad(losses[skipped:], (-last % _BLOCK, 1), constant_values=jnp.nan)
    state, (law, faults) = loops.scan(block, state, late.reshape(-1, _BLOCK))
    var, shortfall, status = _risk(law, faults, state, p, days)
    return Risk(var[-last:], shortfall[-last:], status)

"""The pooled forecaster: losses, p and a holding period go in; VaR, ES and a status come out.

The state runs over every day, the network only over the days asked for, and p enters last.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.dynamic.pooled.columns import columnwise
from tailjax.dynamic.pooled.distribution import shares_of_gaps
from tailjax.dynamic.pooled.features import effective_moves, summarize, varies
from tailjax.dynamic.pooled.network import PERIODS, Network, for_days, quantile_gaps
from tailjax.dynamic.pooled.state import State, start, step
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.meshes import on_any_mesh
from tailjax.numerics.compiler.xla import as_one_kernel
from tailjax.numerics.status import Status, first_fault, flag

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


class _Asked(NamedTuple):
    network: Network  # for the holding period
    days: Array
    shares: Array  # of the median and the gaps, in the VaR and in the ES
    sound: Array


def _asked(network: Network, p: Array, days: Array) -> _Asked:
    lasts, likely = (days >= 1) & (days < jnp.inf), (p > 0) & (p < 1)
    days, gaps = jnp.where(lasts, days, 1), jnp.stack(shares_of_gaps(jnp.where(likely, p, 0.5)))
    network = for_days(jax.tree.map(lambda x: x.astype(days.dtype), network), days)
    return _Asked(network, days, jnp.pad(gaps, ((0, 0), (1, 0)), constant_values=1), lasts & likely)


@columnwise
def _measures(asked: _Asked, states: State) -> Array:
    """The VaR and the ES in each of a vector of states."""
    drift, scale, spread, features = summarize(states)
    both = asked.shares @ quantile_gaps(asked.network, features, spread)[0]
    both = jnp.sqrt(asked.days) * scale[None] * both + asked.days * drift[None]
    return jnp.where((_fault(states) == 0)[None] & asked.sound, both, jnp.nan)


def _status(latest: State, var: Array, shortfall: Array, days: Array) -> Array:
    return first_fault(
        _fault(latest),
        flag(~jnp.isfinite(shortfall), Status.NOT_FINITE),
        flag(var <= 0, Status.NOT_POSITIVE),
        flag(effective_moves(latest) < _LEAST_MOVES, Status.TOO_FEW_LOSSES),
        flag(days > PERIODS[-1], Status.AT_BOUND),
    )


@jax.jit
@on_any_mesh
def risk(network: Network, state: State, p: Array, days: Array) -> Risk:
    """The risk of the days after those that `state` has seen."""
    var, shortfall = _measures(_asked(network, p, days), jax.tree.map(lambda x: x[None], state))
    return Risk(var[0], shortfall[0], _status(state, var[0], shortfall[0], days))


@partial(jax.jit, static_argnums=4)
@on_any_mesh
def forecast(network: Network, losses: Array, p: Array, days: Array, last: int) -> Risk:
    """The `last` few of the forecasts for each day and the day after."""
    state, skipped = start(losses.dtype), losses.size + 1 - last
    if skipped:
        # Reverse mode then stores each day's state alone, and not all that went into the next.
        day = jax.checkpoint(lambda s, x: (step(s, x), ()), prevent_cse=False)
        early = losses[:skipped]
        state = as_one_kernel(lambda: loops.scan(day, state, early))[0]
    if last == 1:
        var, shortfall, status = risk(network, state, p, days)
        return Risk(var[None], shortfall[None], status)
    asked = _asked(network, p, days)

    def block(state: State, losses: Array) -> tuple[State, Array]:
        state, states = walk(state, losses)
        return state, _measures(asked, states)

    # Missing days fill the first block, and one more stands for the day after.
    late = jnp.pad(losses[skipped:], (-last % _BLOCK, 1), constant_values=jnp.nan)
    state, both = loops.scan(block, state, late.reshape(-1, _BLOCK))
    var, shortfall = (both[:, i].ravel()[-last:] for i in range(2))
    return Risk(var, shortfall, _status(state, var[-1], shortfall[-1], days))

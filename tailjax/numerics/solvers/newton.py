"""A damped Newton step as an optax transformation."""

from typing import NamedTuple

import jax.numpy as jnp
import optax
from jax import Array

from tailjax.numerics.arrays import choose
from tailjax.numerics.solvers.linear import solve_positive
from tailjax.numerics.solvers.problem import Bounds, Evaluation, improves


class _State(NamedTuple):
    anchor: Array  # the best point so far, from which every step is taken
    at_anchor: Evaluation
    damping: Array
    length: Array


def _init(params: Array) -> _State:
    one = jnp.ones((), params.dtype)
    unknown = Evaluation(
        jnp.inf * one, jnp.zeros_like(params), jnp.eye(params.size, dtype=params.dtype)
    )
    return _State(params, unknown, 1e-3 * one, one)


def _update(
    updates: Array,
    state: _State,
    params: Array,
    *,
    value: Array,
    curvature: Array,
    bounds: Bounds,
    **_: object,
) -> tuple[Array, _State]:
    """Judge the last step by `value`, then propose the next.

    A step that failed is taken again, shorter, at the next update. So each update costs one
    evaluation, and under `vmap` no series waits for another's line search.
    """
    here = Evaluation(value, updates, curvature)
    advance = _State(params, here, state.damping / 5, jnp.minimum(3 * state.length, 1))
    retreat = state._replace(
        damping=jnp.maximum(3 * state.damping, 1e-5),
        length=state.length * _shortening(state, params, value),
    )
    state = choose(improves(here, state.at_anchor.value), advance, retreat)
    return _proposal(state, bounds) - params, state


def _shortening(state: _State, params: Array, value: Array) -> Array:
    """Where along a failed step the parabola through both ends has its minimum."""
    slope = jnp.sum(state.at_anchor.gradient * (params - state.anchor))
    fraction = -slope / (2 * (value - state.at_anchor.value - slope))
    return jnp.where(jnp.isnan(fraction), 0.1, jnp.clip(fraction, 0.1, 0.5))


def _proposal(state: _State, bounds: Bounds) -> Array:
    _, gradient, curvature = state.at_anchor
    matrix = curvature + state.damping * jnp.abs(curvature) * jnp.eye(
        gradient.size, dtype=gradient.dtype
    )
    free = bounds.free(state.anchor, gradient)
    pull = -state.length * gradient
    trial = state.anchor + solve_positive(matrix, pull, free)
    # A parameter that would leave the box stops on its bound, and the others allow for that.
    stopped = bounds.project(trial)
    free &= stopped == trial
    forced = jnp.where(free, 0, stopped - state.anchor)
    rest = solve_positive(matrix, pull - jnp.sum(matrix * forced[None, :], axis=1), free)
    return jnp.where(free, state.anchor + rest, trial)


NEWTON = optax.GradientTransformationExtraArgs(_init, _update)

"""A loss summed along a recursion, with its derivatives, in one forward pass.

Reverse mode through a scan stores the path and walks it again. Carrying the state's slopes
forward instead is several times faster for a few parameters. The slopes come from autodiff of one
step, so any step function gets this. Every carried value is a scalar, so that under `vmap` the
series lie along the vector lanes.
"""

from collections.abc import Callable
from itertools import islice
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.numerics.linear import symmetric
from tailjax.numerics.problem import Evaluation
from tailjax.numerics.xla import fold_days

Scalars = tuple[Array, ...]


class Recursion(NamedTuple):
    """Two pure functions. Whatever else they need comes as `constants`, not by closure.

    Attributes:
        step: `step(params, state, observation, constants)` gives the next state.
        penalty: `penalty(state, observation, constants)` gives the day's loss, and its slope and
            curvature in the state: all 0 if the observation is missing.
    """

    step: Callable[[Scalars, Array, Scalars, Any], Array]
    penalty: Callable[[Array, Scalars, Any], tuple[Array, Array, Array]]


class _Carry(NamedTuple):
    state: Array
    slopes: Scalars
    totals: Scalars  # the loss, the gradient, and the lower triangle of the matrix


def span(series: Array) -> Array:
    """The days up to and including the last observation."""
    day = jnp.arange(1, series.size + 1, dtype=jnp.int32)
    return jnp.max(jnp.where(jnp.isnan(series), 0, day))


def accumulate(
    recursion: Recursion,
    params: Array,
    initial: Array,
    series: Scalars,
    days: Array,
    constants: Any,
) -> Evaluation:
    """The penalty summed over the first `days`, with its gradient and Gauss–Newton matrix.

    An observation is a day's values of all the `series`. It is missing if the first is NaN, and
    then adds nothing and carries the state.
    """
    size = params.size
    pairs = [(i, j) for j in range(size) for i in range(j + 1)]

    def day(given: tuple[Scalars, Any], carry: _Carry, observation: Scalars) -> _Carry:
        (params, constants), (state, slopes, totals) = given, carry
        seen = ~jnp.isnan(observation[0])
        loss, first, second = recursion.penalty(state, observation, constants)
        terms = [loss, *(first * slope for slope in slopes)]
        terms += [second * slopes[i] * slopes[j] for i, j in pairs]
        step = jax.value_and_grad(recursion.step, (0, 1))
        new, (by_params, by_state) = step(params, state, observation, constants)
        return _Carry(
            jnp.where(seen, new, state),
            tuple(
                jnp.where(seen, by_state * slope + direct, slope)
                for slope, direct in zip(slopes, by_params, strict=True)
            ),
            tuple(total + term for total, term in zip(totals, terms, strict=True)),
        )

    zero = jnp.zeros_like(initial)
    start = _Carry(initial, (zero,) * size, (zero,) * (1 + size + len(pairs)))
    totals = fold_days(day, (tuple(params), constants), start, series, days).totals
    products = iter(totals[1 + size :])
    matrix = symmetric([list(islice(products, row + 1)) for row in range(size)])
    return Evaluation(totals[0], jnp.stack(totals[1 : 1 + size]), matrix)

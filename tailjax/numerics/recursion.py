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

from tailjax.numerics.arrays import choose
from tailjax.numerics.linear import symmetric
from tailjax.numerics.problem import Evaluation
from tailjax.numerics.xla import fold_days

Scalars = tuple[Array, ...]


class Recursion(NamedTuple):
    """Two pure functions. Whatever else they need comes as `constants`, not by closure.

    Attributes:
        step: `step(params, state, observation, constants)` gives the next state, which like
            the parameters is a tuple of scalars.
        penalty: `penalty(state, observation, constants)` gives the day's loss, and its slope and
            curvature in the state's first entry: all 0 if the observation is missing.
        foreign: they call a user's code.
    """

    step: Callable[[Scalars, Scalars, Scalars, Any], Scalars]
    penalty: Callable[[Array, Scalars, Any], tuple[Array, Array, Array]]
    foreign: bool = False


class _Carry(NamedTuple):
    state: Scalars
    slopes: tuple[Scalars, ...]  # of each entry of the state, in each parameter
    totals: Scalars  # the loss, the gradient, and the lower triangle of the matrix


def span(series: Array) -> Array:
    """The days up to and including the last observation."""
    day = jnp.arange(1, series.size + 1, dtype=jnp.int32)
    return jnp.max(jnp.where(jnp.isnan(series), 0, day))


def accumulate(
    recursion: Recursion,
    params: Array,
    initial: Scalars,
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
        loss, first, second = recursion.penalty(state[0], observation, constants)
        terms = [loss, *(first * slope for slope in slopes[0])]
        terms += [second * slopes[0][i] * slopes[0][j] for i, j in pairs]

        def entry(place: int) -> tuple[Array, Scalars]:
            new, (by_params, by_state) = jax.value_and_grad(
                lambda params, state: recursion.step(params, state, observation, constants)[place],
                (0, 1),
            )(params, state)
            return new, tuple(
                sum((x * row[i] for x, row in zip(by_state, slopes, strict=True)), direct)
                for i, direct in enumerate(by_params)
            )

        moved = tuple(zip(*map(entry, range(len(state))), strict=True))
        state, slopes = choose(seen, moved, (state, slopes))
        return _Carry(state, slopes, tuple(map(jnp.add, totals, terms)))

    zero = jnp.zeros_like(initial[0])
    start = _Carry(initial, ((zero,) * size,) * len(initial), (zero,) * (1 + size + len(pairs)))
    given = tuple(params), constants
    totals = fold_days(day, given, start, series, days, recursion.foreign).totals
    products = iter(totals[1 + size :])
    matrix = symmetric([list(islice(products, row + 1)) for row in range(size)])
    return Evaluation(totals[0], jnp.stack(totals[1 : 1 + size]), matrix)

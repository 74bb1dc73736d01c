"""A loss summed along a recursion, with its derivatives, in one forward pass.

Reverse mode through a scan stores the path and walks it again. Carrying the state's sensitivities
forward instead is several times faster for a few parameters. The sensitivities come from autodiff
of one step, so any step function gets this. Every carried value is a scalar, so that under `vmap`
the series fill the vector units.
"""

from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree

from tailjax.numerics.arrays import choose
from tailjax.numerics.compiler.xla import fold_days
from tailjax.numerics.solvers.linear import symmetric
from tailjax.numerics.solvers.problem import Evaluation

Scalars = tuple[Array, ...]


class Recursion(NamedTuple):
    """Two pure functions. Whatever else they need comes as `constants`, not by closure.

    Attributes:
        step: `step(params, state, observation, constants)` gives the next state, which like
            the parameters is a tuple of scalars.
        penalty: `penalty(state, observation, constants)` gives the day's loss, its derivative and
            curvature in the state's first entry: all 0 if the observation is missing.
        foreign: they call a user's code.
    """

    step: Callable[[Scalars, Scalars, Scalars, PyTree], Scalars]
    penalty: Callable[[Array, Scalars, PyTree], tuple[Array, Array, Array]]
    foreign: bool = False


class _Carry(NamedTuple):
    state: Scalars
    sensitivities: tuple[Scalars, ...]  # of each entry of the state, in each parameter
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
    constants: PyTree,
) -> Evaluation:
    """The penalty summed over the first `days`, with its gradient and Gauss–Newton matrix.

    An observation is a day's values of all the `series`. It is missing if the first is NaN, and
    then adds nothing and carries the state.
    """
    size = params.size
    pairs = [(i, j) for j in range(size) for i in range(j + 1)]

    def day(given: tuple[Scalars, PyTree], carry: _Carry, observation: Scalars) -> _Carry:
        (params, constants), (state, sensitivities, totals) = given, carry
        seen = ~jnp.isnan(observation[0])
        loss, first, second = recursion.penalty(state[0], observation, constants)
        terms = [loss, *(first * derivative for derivative in sensitivities[0])]
        terms += [second * sensitivities[0][i] * sensitivities[0][j] for i, j in pairs]

        def entry(place: int) -> tuple[Array, Scalars]:
            new, (by_params, by_state) = jax.value_and_grad(
                lambda params, state: recursion.step(params, state, observation, constants)[place],
                (0, 1),
            )(params, state)
            return new, tuple(
                sum((x * row[i] for x, row in zip(by_state, sensitivities, strict=True)), direct)
                for i, direct in enumerate(by_params)
            )

        moved = tuple(zip(*map(entry, range(len(state))), strict=True))
        state, sensitivities = choose(seen, moved, (state, sensitivities))
        return _Carry(state, sensitivities, tuple(map(jnp.add, totals, terms)))

    zero = jnp.zeros_like(initial[0])
    start = _Carry(initial, ((zero,) * size,) * len(initial), (zero,) * (1 + size + len(pairs)))
    given = tuple(params), constants
    totals = fold_days(day, given, start, series, days, recursion.foreign).totals
    products = iter(totals[1 + size :])
    matrix = symmetric([list(islice(products, row + 1)) for row in range(size)])
    return Evaluation(totals[0], jnp.stack(totals[1 : 1 + size]), matrix)

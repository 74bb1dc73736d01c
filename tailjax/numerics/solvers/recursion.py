"""A loss summed along a recursion, with its derivatives, in one forward pass.

Reverse mode through a scan stores the path and walks it again. Carrying the state's sensitivities
forward instead is several times faster for a few parameters. The sensitivities come from autodiff
of one step, so any step function gets this. Every carried value is a scalar, so that under `vmap`
the series fill the vector units.
"""

from collections.abc import Callable, Iterable
from functools import partial, reduce
from itertools import islice
from operator import add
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
    """Pure functions. Whatever else they need comes as `constants`, not by closure.

    Attributes:
        step: `step(params, state, observation, constants)` gives the next state, which like
            the parameters is a tuple of scalars.
        outputs: `outputs(params, state, constants)` gives the scalars that a day is judged by.
            If it is None, there is one: the state's first entry.
        penalty: `penalty(outputs, observation, constants)` gives the day's loss, and its
            derivative and curvature in each output: all 0 if the observation is missing.
        foreign: they call a user's code.
    """

    step: Callable[[Scalars, Scalars, Scalars, PyTree], Scalars]
    outputs: Callable[[Scalars, Scalars, PyTree], Scalars] | None
    penalty: Callable[[Scalars, Scalars, PyTree], tuple[Array, Scalars, Scalars]]
    foreign: bool = False


class _Carry(NamedTuple):
    state: Scalars
    sensitivities: tuple[Scalars, ...]  # of each entry of the state, in each parameter
    totals: Scalars  # the loss, the gradient, and the lower triangle of the matrix


def span(series: Array) -> Array:
    """The days up to and including the last observation."""
    day = jnp.arange(1, series.size + 1, dtype=jnp.int32)
    return jnp.max(jnp.where(jnp.isnan(series), 0, day))


def _added(terms: Iterable[Array]) -> Array:
    return reduce(add, terms)


def _entry(function: Callable[..., Scalars], place: int, *arguments: Scalars) -> Array:
    return function(*arguments)[place]


def _chained(
    function: Callable[[Scalars, Scalars], Scalars], params: Scalars, carry: _Carry
) -> tuple[Scalars, tuple[Scalars, ...]]:
    """`function(params, state)`, and each entry's sensitivities: direct, and through the state."""
    values, rows = function(params, carry.state), []
    for place in range(len(values)):
        # One gradient for each entry, since XLA would not drop the zeros of a whole Jacobian.
        by_params, by_state = jax.grad(partial(_entry, function, place), (0, 1))(
            params, carry.state
        )
        through = list(zip(by_state, carry.sensitivities, strict=True))
        rows.append(
            tuple(
                sum((x * row[i] for x, row in through), direct)
                for i, direct in enumerate(by_params)
            )
        )
    return values, tuple(rows)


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
        outputs, gradients = state[:1], sensitivities[:1]
        if (of_state := recursion.outputs) is not None:
            outputs, gradients = _chained(lambda b, s: of_state(b, s, constants), params, carry)
        loss, slopes, curvatures = recursion.penalty(outputs, observation, constants)
        each = list(zip(slopes, curvatures, gradients, strict=True))
        terms = [loss, *(_added(slope * row[i] for slope, _, row in each) for i in range(size))]
        terms += [_added(bend * row[i] * row[j] for _, bend, row in each) for i, j in pairs]

        moved = _chained(lambda b, s: recursion.step(b, s, observation, constants), params, carry)
        state, sensitivities = choose(seen, moved, (state, sensitivities))
        return _Carry(state, sensitivities, tuple(map(jnp.add, totals, terms)))

    zero = jnp.zeros_like(initial[0])
    start = _Carry(initial, ((zero,) * size,) * len(initial), (zero,) * (1 + size + len(pairs)))
    given = tuple(params), constants
    totals = fold_days(day, given, start, series, days, recursion.foreign).totals
    products = iter(totals[1 + size :])
    matrix = symmetric([list(islice(products, row + 1)) for row in range(size)])
    return Evaluation(totals[0], jnp.stack(totals[1 : 1 + size]), matrix)

"""The gradient of one number in all the losses before it, by two loops. It only adds speed.

JAX's own reverse mode runs each operation of each day apart, at a hundred times the cost.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree

from tailjax.dynamic.pooled.state import State, start, step
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.xla import as_one_kernel
from tailjax.numerics.derivatives import Along, with_derivative

Measure = Callable[[PyTree, State], Array]


def with_gradient(measure: Measure, value: Array, constants: PyTree, losses: Array) -> Array:
    """`value`, which is `measure(constants, state)` after the `losses`, with its derivatives."""
    return with_derivative(partial(_change, measure), value, (constants, losses))


def _day_back(later: State, day: tuple[State, Array]) -> tuple[State, Array]:
    before, loss = day
    _, pull = jax.vjp(lambda state, x: step(state._replace(n=before.n), x), before, loss)
    earlier: tuple[State, Array] = pull(later)
    return earlier


def _change(measure: Measure, _: Array, inputs: PyTree, along: Along) -> Array:
    constants, losses = inputs
    first = start(losses.dtype, losses.shape[1:])
    last, each = as_one_kernel(lambda: loops.scan(lambda s, x: (step(s, x), s), first, losses))
    later = jax.grad(lambda x: measure(constants, x).sum())(last)
    gradient = as_one_kernel(lambda: loops.scan(_day_back, later, (each, losses), reverse=True))[1]
    change: Array = along(lambda x: measure(x[0], last) + jnp.sum(gradient * x[1], axis=0))[1]
    return change

"""The gradient of one number in all the days before it, by two loops. It only adds speed.

JAX's own reverse mode runs each operation of each day apart, at a hundred times the cost.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree

from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.xla import as_one_kernel
from tailjax.numerics.derivatives import Along, with_derivative

Step = Callable[[PyTree, PyTree], tuple[PyTree, PyTree]]
Scan = Callable[[Step, PyTree, PyTree], tuple[PyTree, PyTree]]
Measure = Callable[[PyTree, PyTree], Array]
Summary = Callable[[PyTree, Scan], PyTree]


def scan(step: Step, start: PyTree, days: PyTree) -> tuple[PyTree, PyTree]:
    """Reverse mode stores each day's state alone, and not all that went into the next."""
    day = jax.checkpoint(step, prevent_cse=False)
    return as_one_kernel(lambda: loops.scan(day, start, days))


@partial(jax.custom_vjp, nondiff_argnums=(0,))
def _reversible(step: Step, start: PyTree, days: PyTree) -> tuple[PyTree, PyTree]:
    return scan(step, start, days)


def _forth(step: Step, start: PyTree, days: PyTree) -> tuple[PyTree, PyTree]:
    def day(before: PyTree, news: PyTree) -> tuple[PyTree, PyTree]:
        after, result = step(before, news)
        return after, (result, before)

    last, (results, each) = as_one_kernel(lambda: loops.scan(day, start, days))
    return (last, results), (each, days)


def _back(step: Step, path: PyTree, pulls: PyTree) -> tuple[PyTree, PyTree]:
    def day(later: PyTree, own: PyTree) -> PyTree:
        return jax.vjp(step, *own[0])[1]((later, own[1]))

    return as_one_kernel(lambda: loops.scan(day, pulls[0], (path, pulls[1]), reverse=True))


_reversible.defvjp(_forth, _back)


def with_gradient(
    measure: Measure, summary: Summary, value: Array, constants: PyTree, days: PyTree
) -> Array:
    """`value`, which is `measure(constants, summary(days, scan))`, with its derivatives."""
    return with_derivative(partial(_change, measure, summary), value, (constants, days))


def _change(measure: Measure, summary: Summary, _: Array, inputs: PyTree, along: Along) -> Array:
    constants, days = inputs
    last, pull = jax.vjp(lambda x: summary(x, _reversible), days)
    (gradient,) = pull(jax.grad(lambda x: measure(constants, x))(last))

    def linear(moved: PyTree) -> Array:
        terms = jax.tree.leaves(jax.tree.map(_product, gradient, moved[1]))
        return sum(terms, measure(moved[0], last))

    change: Array = along(linear)[1]
    return change


def _product(gradient: Array, values: Array) -> Array:
    return jnp.sum(gradient * jnp.where(jnp.isfinite(values), values, 0))

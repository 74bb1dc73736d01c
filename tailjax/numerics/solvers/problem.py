"""What the solver is given: an objective with its derivatives, and bounds."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree

from tailjax.numerics.arrays import epsilon


class Evaluation(NamedTuple):
    """An objective at one point. `curvature` is its Hessian, or a stand-in for it."""

    value: Array
    gradient: Array
    curvature: Array


Objective = Callable[[Array, PyTree], Evaluation]
"""Maps a parameter vector and a pytree of data to an evaluation whose value is of order 1."""


class Bounds(NamedTuple):
    """A box for the parameters; an open side is infinite."""

    lower: Array
    upper: Array

    def project(self, params: Array) -> Array:
        """The nearest point of the box."""
        raised = jnp.where(params < self.lower, self.lower, params)
        return jnp.where(params > self.upper, self.upper, raised)

    def inside(self, params: Array) -> Array:
        """False for each parameter that is on a bound."""
        return (params > self.lower) & (params < self.upper)

    def free(self, params: Array, gradient: Array) -> Array:
        """False for each parameter that the gradient presses against its bound."""
        below = (params <= self.lower) & (gradient > 0)
        above = (params >= self.upper) & (gradient < 0)
        return ~(below | above)


def by_autodiff(function: Callable[[Array, PyTree], Array]) -> Objective:
    """The objective of a smooth scalar `function(params, data)` of a few parameters."""

    def objective(params: Array, data: PyTree) -> Evaluation:
        def value_twice(params: Array) -> tuple[Array, Array]:
            value = function(params, data)
            return value, value

        def gradient_twice(params: Array) -> tuple[Array, tuple[Array, Array]]:
            gradient, value = jax.jacfwd(value_twice, has_aux=True)(params)
            return gradient, (value, gradient)

        hessian, (value, gradient) = jax.jacfwd(gradient_twice, has_aux=True)(params)
        return Evaluation(value, gradient, hessian)

    return objective


def improves(new: Evaluation, old_value: Array) -> Array:
    """Whether `new` is finite and no worse than `old_value`, give or take rounding.

    Near a minimum the gradient is still informative when the value no longer is, so a tie must
    count as progress.
    """
    finite = jnp.isfinite(new.value + jnp.sum(new.gradient) + jnp.sum(new.curvature))
    rounding = 16 * epsilon(new.value) * jnp.maximum(jnp.abs(new.value), 1)
    return finite & (new.value - rounding <= old_value)

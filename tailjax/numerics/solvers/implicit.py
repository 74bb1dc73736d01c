"""Derivatives of a minimum with respect to the data, by the implicit function theorem."""

from functools import partial

import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree

from tailjax.numerics.derivatives import Along, with_derivative
from tailjax.numerics.solvers.linear import solve_positive
from tailjax.numerics.solvers.problem import Bounds, Objective


def at_minimum(objective: Objective, params: Array, data: PyTree, bounds: Bounds) -> Array:
    """`params`, a minimum found with gradients stopped, as a function of `data` and `bounds`.

    A parameter on a bound moves with it. The gradient g of the others stays 0, so they move by
    −H⁻¹ dg. Derivatives of every order are right if the objective's curvature is its Hessian H.
    """
    return with_derivative(partial(_change, objective), params, (data, bounds))


def _change(
    objective: Objective, params: Array, inputs: tuple[PyTree, Bounds], along: Along
) -> Array:
    (here, bounds), (change, moved) = along(lambda x: (objective(params, x[0]), x[1]))
    free = bounds.inside(params)
    forced = jnp.where(free, 0, jnp.where(params <= bounds.lower, moved.lower, moved.upper))
    push = change.gradient + jnp.sum(here.curvature * forced[None, :], axis=1)
    pulled: Array = solve_positive(here.curvature, push, free)
    return forced - pulled

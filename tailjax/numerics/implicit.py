"""Derivatives of a minimum with respect to the data, by the implicit function theorem."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.numerics.linear import solve_positive
from tailjax.numerics.problem import Bounds, Objective


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def at_minimum(objective: Objective, params: Array, data: Any, bounds: Bounds) -> Array:
    """`params`, a minimum found with gradients stopped, as a differentiable function of `data`.

    The gradient g stays 0 as the data move, so d params = −H⁻¹ (∂g/∂data) d data. A parameter
    on a bound stays there.
    """
    return params


@at_minimum.defjvp
def _at_minimum_jvp(
    objective: Objective, primals: tuple[Array, Any, Bounds], tangents: tuple[Array, Any, Bounds]
) -> tuple[Array, Array]:
    _, data, bounds = primals
    params = at_minimum(objective, *primals)
    here, change = jax.jvp(lambda data: objective(params, data), (data,), (tangents[1],))
    free = bounds.inside(params)
    return params, -solve_positive(here.curvature, jnp.where(free, change.gradient, 0), free)

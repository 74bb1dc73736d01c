"""Inverting an increasing function, element by element and differentiably."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.numerics.arrays import epsilon


def bisect(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Where an increasing `function` crosses 0, or the nearer end if it doesn't.

    The derivative is the implicit one, in whatever `function` closes over.
    """

    def halve(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bracket[0] + bracket[1]) / 2
        above = function(middle) > 0
        return jnp.where(above, bracket[0], middle), jnp.where(above, middle, bracket[1])

    steps = 62 if epsilon(low) < 1e-10 else 32
    ends = jax.lax.stop_gradient((low, high))
    below, above = jax.lax.stop_gradient(jax.lax.fori_loop(0, steps, halve, ends))
    root = jnp.where(below == ends[0], below, above)
    value, slope = jax.jvp(function, (root,), (jnp.ones_like(root),))
    crosses = (below > ends[0]) & (above < ends[1]) & (slope > 0) & jnp.isfinite(value)
    change = jnp.where(crosses, value - jax.lax.stop_gradient(value), 0)
    return root - change / jax.lax.stop_gradient(jnp.where(crosses, slope, 1))

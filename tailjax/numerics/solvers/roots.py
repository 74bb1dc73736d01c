"""Inverting an increasing function, element by element and differentiably."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree

from tailjax.numerics.arrays import epsilon
from tailjax.numerics.closures import opened
from tailjax.numerics.compiler.loops import fori_loop, varying_like
from tailjax.numerics.derivatives import Along, with_derivative


def bisect(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Where an increasing `function` crosses 0, or the nearer end if it doesn't.

    Derivatives of every order are the implicit ones, in whatever `function` closes over.
    """
    function = opened(function, varying_like(low, high))
    ends, fixed = jax.lax.stop_gradient(((low, high), function))

    def halve(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bracket[0] + bracket[1]) / 2
        above = fixed(middle) > 0
        return jnp.where(above, bracket[0], middle), jnp.where(above, middle, bracket[1])

    def change(root: Array, inputs: tuple[PyTree, Array], along: Along) -> Array:
        function, crosses = inputs
        value, shift = along(lambda x: x[0](root))
        derivative = jax.jvp(function, (root,), (jnp.ones_like(root),))[1]
        crosses &= (derivative > 0) & jnp.isfinite(value)
        return -jnp.where(crosses, shift, 0) / jnp.where(crosses, derivative, 1)

    below, above = fori_loop(0, 62 if epsilon(low) < 1e-10 else 32, halve, ends)
    root = jnp.where(below == ends[0], below, above)
    return with_derivative(change, root, (function, (below > ends[0]) & (above < ends[1])))

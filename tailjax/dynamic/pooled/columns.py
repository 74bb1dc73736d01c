"""A way to batch a function of independent columns that only adds speed."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp

T = TypeVar("T")


def columnwise(function: Callable[[Any, Any], T]) -> Callable[[Any, Any], T]:
    """`function(constants, vectors)`, whose results have a column for each entry of the vectors.

    Under `vmap`, the batch becomes more columns, in the order in which a scan stores it. A new
    axis would instead have XLA transpose before and after each matrix product.
    """
    flat = jax.custom_batching.custom_vmap(function)

    @flat.def_vmap
    def _(size: int, batched: Any, constants: Any, vectors: Any) -> tuple[T, Any]:
        if size == 0 or any(jax.tree.leaves(batched[0])) or not all(jax.tree.leaves(batched[1])):
            axes = jax.tree.map(lambda x: 0 if x else None, tuple(batched))
            result = jax.vmap(function, axes)(constants, vectors)
        else:
            wide = flat(constants, jax.tree.map(lambda x: x.T.ravel(), vectors))
            result = jax.tree.map(
                lambda x: jnp.moveaxis(x.reshape(*x.shape[:-1], -1, size), -1, 0), wide
            )
        return result, jax.tree.map(lambda _: True, result)

    # `custom_vmap` has no reverse mode, so derivatives come from the function itself.
    differentiable = jax.custom_jvp(lambda constants, vectors: flat(constants, vectors))
    differentiable.defjvp(lambda primals, tangents: jax.jvp(function, primals, tangents))
    return differentiable

"""Ways to batch series side by side, as a scan stores them. They only add speed."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree

from tailjax.numerics.compiler import loops
from tailjax.numerics.derivatives import Along, with_derivative


def columnwise(function: Callable[[PyTree, PyTree], Array]) -> Callable[[PyTree, PyTree], Array]:
    """`function(constants, vectors)`, a matrix with a column for each entry of the vectors.

    Under `vmap`, the batch becomes more columns, in the order in which a scan stores it. A new
    axis would instead have XLA transpose before and after each matrix product.
    """
    function = jax.jit(function)  # traced once, for its value and for its derivative
    flat = jax.custom_batching.custom_vmap(function)

    @flat.def_vmap
    def _(size: int, batched: PyTree, constants: PyTree, vectors: PyTree) -> tuple[Array, bool]:
        first, axes = jax.tree.leaves(vectors)[0], jax.tree.map(lambda x: 0 if x else None, batched)
        plain = not size or jax.typeof(first).sharding.mesh.size > 1
        if not plain and not any(jax.tree.leaves(batched[1])):  # a batch of constants is more rows
            taller = columnwise(lambda *x: jnp.vstack(jax.vmap(function, tuple(axes))(*x)))
            return taller(constants, vectors).reshape(size, -1, len(first)), True
        if plain or any(jax.tree.leaves(batched[0])):
            return jax.vmap(function, tuple(axes))(constants, vectors), True

        def columns(x: Array, has_axis: bool) -> Array:
            return x.T.ravel() if has_axis else jnp.repeat(x, size)

        wide = flat(constants, jax.tree.map(columns, vectors, batched[1]))
        return jnp.moveaxis(wide.reshape(len(wide), -1, size), -1, 0), True

    def change(_: Array, inputs: PyTree, along: Along) -> Array:
        """`custom_vmap` has no reverse mode, so derivatives come from the function itself."""
        moved: Array = along(lambda inputs: function(*inputs))[1]
        return moved

    return lambda *inputs: with_derivative(change, flat(*jax.lax.stop_gradient(inputs)), inputs)


def _weighted_sum(values: Array, places: Array, weights: Array) -> Array:
    """As a loop, for XLA would else fuse in a later transposition, and read from far apart."""

    def add(total: Array, term: tuple[Array, Array]) -> tuple[Array, None]:
        return total + term[1] * values.at[term[0]].get(mode="clip"), None

    weights = weights.reshape(*weights.shape, *[1] * (values.ndim - 1))
    zeros = jnp.zeros((places.shape[1], *values.shape[1:]), values.dtype)
    total: Array = loops.scan(add, zeros, (places, weights), unroll=len(places) <= 2)[0]
    return total


_side_by_side = jax.custom_batching.custom_vmap(_weighted_sum)


@_side_by_side.def_vmap
def _(size: int, batched: PyTree, values: Array, *others: Array) -> tuple[Array, bool]:
    if any(batched[1:]) or not size or jax.typeof(values).sharding.mesh.size > 1:
        axes = [0 if x else None for x in batched]
        return jax.vmap(_weighted_sum, axes)(values, *others), True
    return jnp.moveaxis(_side_by_side(jnp.moveaxis(values, 0, -1), *others), -1, 0), True


def weighted_sum(values: Array, places: Array, weights: Array) -> Array:
    """The sum of `weights * values[places]` down each column. It has a derivative in `values`."""

    def change(_: Array, inputs: PyTree, along: Along) -> Array:
        moved: Array = along(lambda inputs: _weighted_sum(*inputs))[1]
        return moved

    inputs = values, places, weights
    return with_derivative(change, _side_by_side(*jax.lax.stop_gradient(inputs)), inputs)

"""Conventions for the core's arrays: one series at a time, NaN for missing, fits as pytrees."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import PyTree

from tailjax.errors import InputError
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.meshes import on_any_mesh
from tailjax.numerics.public import prepare_types

T = TypeVar("T")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def pytree(cls: type[T]) -> type[T]:
    """Make a class an immutable dataclass that passes through `jit`, `vmap` and `export`."""
    prepare_types(jax.tree_util.register_dataclass(dataclass(frozen=True, eq=False)(cls)))
    return cls


def epsilon(array: Array) -> float:
    """The relative rounding error of the array's float type."""
    return float(jnp.finfo(array.dtype).eps)  # type: ignore[no-untyped-call]


def as_floats(values: ArrayLike) -> Array:
    """`values` as an array of its own float type, or of JAX's default one."""
    array = jnp.asarray(values)
    return array if jnp.issubdtype(array.dtype, jnp.floating) else array.astype(float)


def as_series(values: ArrayLike) -> Array:
    """One series of floats. An empty one becomes one missing day, so it can get a status."""
    series = as_floats(values)
    if series.ndim != 1:
        raise InputError(
            f"expected one series, but the array has shape {series.shape}. "
            "For many series use jax.vmap, or the table functions."
        )
    return series if series.size else jnp.full(1, jnp.nan, series.dtype)


def as_count(k: ArrayLike | None) -> Array | None:
    """A whole number, which may be traced, as an int32."""
    if k is None:
        return None
    if not jnp.issubdtype(jnp.result_type(k), jnp.integer) or jnp.ndim(k):
        raise InputError(f"k counts observations, so it must be one whole number, but got {k}.")
    return jnp.asarray(k, jnp.int32)


def count(mask: Array) -> Array:
    """How many entries are true, as an int32 whatever the precision setting."""
    return jnp.sum(mask, dtype=jnp.int32)


def mean_where(mask: Array, values: Array) -> Array:
    """The mean of `values` where `mask` holds, and 0 if it holds nowhere."""
    return jnp.sum(jnp.where(mask, values, 0)) / jnp.maximum(count(mask), 1).astype(values.dtype)


def count_below(ascending: Array, levels: Array) -> Array:
    """`jnp.searchsorted`, in operations that one kernel can hold. `ascending` may end in NaN."""

    def advance(counts: Array, step: Array) -> tuple[Array, None]:
        more = counts + step
        below = (more <= ascending.size) & (jnp.take(ascending, more - 1, mode="clip") < levels)
        return jnp.where(below, more, counts), None

    steps = jnp.array([1 << i for i in reversed(range(ascending.size.bit_length()))], jnp.int32)
    return loops.scan(advance, jnp.zeros(levels.shape, jnp.int32), steps)[0]


def move_to_front(mask: Array, values: Array, size: int) -> Array:
    """The first `size` of the `values` where `mask` holds, in order and padded with NaN."""
    so_far = jnp.cumsum(mask, dtype=jnp.int32)
    places = count_below(so_far, jnp.arange(1, size + 1, dtype=jnp.int32))
    return values.at[places].get(mode="fill", fill_value=jnp.nan)


def vmap_times(function: Callable[..., T], times: int, in_axes: PyTree = 0) -> Callable[..., T]:
    """Map `function` over `times` leading axes, so that a batch of fits answers like one fit."""
    function = on_any_mesh(function)
    for _ in range(times):
        function = jax.vmap(function, in_axes)
    return function


def detached_unless(usable: Array, inputs: T) -> T:
    """`inputs`, with no derivative passing through them unless they are `usable`.

    The NaN of a failed series would otherwise reach the gradient of whatever the batch shares.
    """
    gated: T = jax.tree.map(lambda x: jnp.where(usable, x, jax.lax.stop_gradient(x)), inputs)
    return gated


def choose(condition: Array, yes: PyTree, no: PyTree) -> PyTree:
    """`jnp.where` over two pytrees of one structure."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), yes, no)

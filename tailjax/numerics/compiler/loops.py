"""JAX's loops, for a carry that starts as a constant and then follows the data.

Inside `shard_map` a value's type says across which devices it varies, and a carry must keep its
type. These loops first give the start the type that the body will give it. Elsewhere they are
JAX's own.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import PyTree

T = TypeVar("T")


def in_shard_map() -> bool:
    return bool(jax.sharding.get_abstract_mesh().manual_axes)


def varying_axes(tree: PyTree) -> set[str]:
    return {axis for x in jax.tree.leaves(tree) for axis in jax.typeof(x).manual_axis_type.varying}


def varying_over(tree: T, axes: set[str]) -> T:
    if not axes:
        return tree

    def cast(x: Array) -> Array:
        missing = tuple(sorted(axes - varying_axes(x)))
        return jax.lax.pcast(x, missing, to="varying") if missing else x

    cast_all: T = jax.tree.map(cast, tree)
    return cast_all


def varying_like(tree: T, others: PyTree) -> T:
    """`tree`, marked as varying across all the devices that any of `others` varies across."""
    return varying_over(tree, varying_axes(others)) if in_shard_map() else tree


def _settled(start: T, advance: Callable[[T], PyTree]) -> T:
    """`start`, varying wherever it or anything that `advance` gives does."""
    if not in_shard_map():
        return start
    axes = varying_axes(start)
    jax.eval_shape(lambda: axes.update(varying_axes(advance(start))))
    return varying_over(start, axes)


def while_loop(unfinished: Callable[[T], PyTree], body: Callable[[T], T], start: T) -> T:
    start = _settled(start, lambda carry: (unfinished(carry), body(carry)))
    return jax.lax.while_loop(unfinished, body, start)


def fori_loop(lower: ArrayLike, upper: ArrayLike, body: Callable[[Array, T], T], start: T) -> T:
    start = _settled(start, lambda carry: (upper, body(jax.numpy.asarray(lower), carry)))
    last: T = jax.lax.fori_loop(varying_like(lower, upper), upper, body, start)
    return last


def scan(
    body: Callable[[T, Any], tuple[T, Any]], start: T, xs: Any = None, **options: Any
) -> tuple[T, PyTree]:
    def advance(carry: T) -> T:
        return body(carry, jax.tree.map(lambda x: x.sum(axis=0, dtype=x.dtype), xs))[0]

    return jax.lax.scan(body, _settled(start, advance), xs, **options)

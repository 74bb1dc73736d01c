"""Writing a formula once for JAX arrays and NumPy arrays, through the array's own namespace.

The public functions give such a formula JAX arrays. A table gives it NumPy arrays where the work is
so small that compiling would cost more. Here are the few steps that the two do differently.
"""

import math
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp

from tailjax.numerics.compiler import loops, xla

Values: TypeAlias = Any
"""A JAX array or a NumPy array. One call has only one kind."""


def namespace(array: Values) -> ModuleType:
    return jnp if isinstance(array, jax.Array) else array.__array_namespace__()


def counts(mask: Values, axis: int = 0) -> Values:
    return mask.sum(axis=axis, dtype="int32")


def count_at_least(table: Values, least: Values) -> Values:
    """How many of column j reach `least[j]`. One column serves all."""
    xp = namespace(table)
    if xp is jnp or table.shape[1] > 1 or len(least) < 16:
        return counts(table >= least[None])
    rising = xp.sort(table[table == table])
    return len(rising) - xp.searchsorted(rising, least)


def masked(mask: Values, values: Values, fill: float) -> Values:
    """`values` where `mask`, which has their shape, holds. Elsewhere `fill`."""
    xp = namespace(mask)
    return values if xp is not jnp and mask.all() else xp.where(mask, values, fill)


def erfc(x: Values) -> Values:
    xp = namespace(x)
    return jax.lax.erfc(x) if xp is jnp else xp.vectorize(math.erfc, otypes=[x.dtype])(x)


def repeated(step: Callable[[Values], Values], start: Values, times: int) -> Values:
    if namespace(start) is jnp:
        return loops.fori_loop(0, times, lambda _, x: step(x), start)
    for _ in range(times):
        start = step(start)
    return start


def places_of_largest(values: Values, k: int) -> Values:
    """Where the `k` largest of a vector are, in rising order of place."""
    xp = namespace(values)
    unsorted = jax.lax.top_k(values, k)[1] if xp is jnp else xp.argpartition(values, -k)[-k:]
    return xp.sort(unsorted).astype("int32")


def places_of_true(mask: Values) -> Values:
    """Column j lists where row j of `mask` holds, and is filled up with the rows' length."""
    xp, size = namespace(mask), mask.shape[1]
    if xp is jnp:
        return jax.vmap(lambda row: jnp.flatnonzero(row, size=size, fill_value=size), 0, 1)(
            mask
        ).astype("int32")
    rows, columns = xp.divmod(xp.flatnonzero(mask), size)
    order = xp.arange(rows.size) - xp.searchsorted(rows, rows)
    places = xp.full((order.max(initial=0) + 1, len(mask)), size, "int32")
    places[order, rows] = columns
    return places


def sum_rows(table: Values, places: Values, end: Values) -> Values:
    """The sum over i of `table[places[i]]`. Rows from `end` on, and the last row, must be 0.

    `places` rises down each column. It is fastest if the columns that reach `end` soon come last.
    """
    xp, inside = namespace(table), places < end
    if xp is jnp:
        return xla.sum_rows(table, places, counts(inside.any(axis=1)))
    sums = table.take(places[0], axis=0, mode="clip")
    reaches = (inside * xp.arange(1, places.shape[1] + 1, dtype="int32")).max(axis=1).tolist()
    for layer, reach in zip(places[1:], reaches[1:], strict=True):
        sums[:reach] += table.take(layer[:reach], axis=0, mode="clip")
    return sums

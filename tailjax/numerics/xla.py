"""Everything that leans on XLA's CPU compiler or on experimental JAX. It only adds speed."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

try:
    from jax.experimental.xla_metadata import set_xla_metadata
except ImportError:
    set_xla_metadata = None  # type: ignore[assignment]

T = TypeVar("T")

# XLA keeps to 256-bit vectors unless asked. A processor without wider ones ignores this.
WIDE_VECTORS = {"xla_cpu_prefer_vector_width": 512}


def as_one_kernel(loop: Callable[[], T]) -> T:
    """Run a loop of small operations as one compiled kernel, not one dispatch an operation."""
    result: T = jax.jit(loop)()
    if set_xla_metadata is None:
        return result
    hinted: T = set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")
    return hinted


def days_first(series: Array) -> Array:
    """`series`, laid out under `vmap` as `fold_days` reads it, so that no fold has to transpose.

    A scan's output has that layout. It lasts through `while_loop`, but not through another scan.
    """
    copied: Array = as_one_kernel(lambda: jax.lax.map(jnp.negative, -series))
    return copied


def fold_days(
    day: Callable[[Any, T, Array], T], constants: Any, start: T, series: Array, days: Array
) -> T:
    """Apply `carry = day(constants, carry, series[t])` for each t below `days`.

    `scan` would run through the padding too. A plain `fori_loop` under `vmap` would test each
    series at each step, and read a day's values from far apart in memory. This one runs to the
    batch's longest series, so `day` must leave the carry alone on padding. It may not close over
    traced values, and has no reverse mode.
    """

    @jax.custom_batching.custom_vmap
    def loop(constants: Any, start: T, series: Array, days: Array) -> T:
        def body(t: Array, carry: T) -> T:
            row = jax.lax.dynamic_index_in_dim(series, t, 0, False, allow_negative_indices=False)
            return day(constants, carry, row)

        last: T = as_one_kernel(lambda: jax.lax.fori_loop(jnp.int32(0), days, body, start))
        return last

    @loop.def_vmap
    def batched_loop(size: int, batched: Any, *arguments: Any) -> tuple[T, Any]:
        constants, start, series, days = jax.tree.map(
            lambda x, has_axis: x if has_axis else jnp.broadcast_to(x, (size, *x.shape)),
            arguments,
            tuple(batched),
        )
        longest = jnp.max(days, initial=0)
        last = fold_days(jax.vmap(day), constants, start, jnp.swapaxes(series, 0, 1), longest)
        return last, jax.tree.map(lambda _: True, last)

    result: T = loop(constants, start, series, days)
    return result

"""The core's leanings on XLA's CPU compiler and on experimental JAX. They only add speed."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree

from tailjax._process import ONE_KERNEL
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.rewriting import replacement

try:
    from jax.experimental.xla_metadata import set_xla_metadata
except ImportError:
    set_xla_metadata = None  # type: ignore[assignment]

T = TypeVar("T")
Row = TypeVar("Row")  # one series or a pytree of them, or their values on one day

# One kernel can't hold everything: a matrix product, a scatter or a sort fails to compile in it.
_ELEMENTARY = frozenset(
    """abs add add_any and atan bitcast_convert_type broadcast_in_dim clamp convert_element_type
    copy cos custom_jvp_call div dynamic_slice dynamic_update_slice eq erf erfc exp expm1 ge gt
    integer_pow is_finite jit le log log1p logistic lt max min mul ne neg not or pow remat2 reshape
    rsqrt scan select_n shift_left shift_right_logical sign sin sqrt square squeeze stop_gradient
    sub tanh transpose while with_derivative""".split()  # noqa: SIM905
)
# It can hold these too, where no `vmap` will widen them and `for_one_kernel` has rewritten them.
_OF_ONE_SERIES = _ELEMENTARY | frozenset(
    """argmax argmin concatenate cummax cummin cumprod cumsum custom_vmap_call floor gather
    in_turn iota log2 optimization_barrier pad reduce_and reduce_max reduce_min reduce_or
    reduce_sum rem rev round sinh slice split stack unstack xla_metadata_value xor""".split()  # noqa: SIM905
)


def fits_one_kernel(jaxpr: Any, *, of_one_series: bool) -> bool:
    def fits(equation: Any) -> bool:
        name, params = equation.primitive.name, equation.params
        if of_one_series:
            allowed = name in _OF_ONE_SERIES or replacement(equation) is not None
        else:  # XLA would do away with so short a loop
            allowed = name in _ELEMENTARY and params.get("length") not in (0, 1)
        inner = (x for x in params.values() if hasattr(x, "eqns"))
        return allowed and all(fits(each) for x in inner for each in x.eqns)

    return ONE_KERNEL and set_xla_metadata is not None and all(map(fits, jaxpr.eqns))


def hinted(run: Callable[[list[Array]], list[Array]], inputs: Iterable[Array]) -> list[Array]:
    """`run(inputs)`, with the hint that XLA is to make one kernel of it."""
    results = jax.jit(run)([jax.lax.optimization_barrier(x) for x in inputs])
    marked: list[Array] = set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")
    return marked


def as_one_kernel(loop: Callable[[], T]) -> T:
    """Run a loop of small operations as one compiled kernel, not one dispatch an operation.

    XLA can abort the process if some input is never read. So constants are hidden from it, or it
    would fold them into the loop. And it may simplify a user's code until an input is unread, so
    such code may get here only through `fold_days`, which sees to that. The environment variable
    TAILJAX_NO_ONE_KERNEL turns the hint off.
    """
    program, shapes = jax.make_jaxpr(loop, return_shape=True)()
    run = partial(jax.core.eval_jaxpr, program.jaxpr)
    fits = fits_one_kernel(program.jaxpr, of_one_series=False)
    leaves = hinted(run, program.consts) if fits else run(program.consts)
    result: T = jax.tree.unflatten(jax.tree.structure(shapes), leaves)
    return result


def stored(x: Array) -> Array:
    """`x`, which is then worked out once.

    XLA copies a chain of cheap operations into each of its uses, but never a division.
    """
    return x / jnp.where(jnp.isnan(x), 2, jnp.ones_like(x))


def once(tree: T) -> T:
    """`tree`, with all its scalars `stored` together."""
    leaves, structure = jax.tree.flatten(tree)
    scalars = {i: x for i, x in enumerate(leaves) if isinstance(x, Array) and not x.ndim}
    dtype = next(x.dtype for x in scalars.values() if jnp.issubdtype(x.dtype, jnp.floating))
    values = stored(jnp.stack([x.astype(dtype) for x in scalars.values()]))
    for (i, x), value in zip(scalars.items(), values, strict=True):
        leaves[i] = value.astype(x.dtype)
    same: T = jax.tree.unflatten(structure, leaves)
    return same


def zero_from(tree: PyTree) -> Array:
    """0, in a way that makes XLA keep every leaf of `tree`."""
    corners = [x[(0,) * x.ndim].astype(jnp.float32) for x in jax.tree.leaves(tree) if x.size]
    total = sum(corners, jnp.float32(0))
    return (jnp.abs(total) + 1 < 0).astype(jnp.int32)


def row_of(series: Row, t: Array) -> Row:
    take = partial(jax.lax.dynamic_index_in_dim, keepdims=False, allow_negative_indices=False)
    row: Row = jax.tree.map(lambda x: take(x, t), series)
    return row


def fold_from(day: Callable[[T, Row], T], start: T, series: Row, first: Array, stop: int) -> T:
    """Apply `carry = day(carry, row)` to the rows from `first` up to `stop`. No reverse mode."""

    def body(t: Array, carry: T) -> T:
        return day(carry, row_of(series, t))

    return as_one_kernel(lambda: loops.fori_loop(first, jnp.int32(stop), body, start))


def sum_in_turn(rows: Row, count: Array, terms: Callable[[Row], T]) -> T:
    """The sum of `terms` over the first `count` rows, which a whole batch shares. No reverse mode.

    Its terms are scalars, so that under `vmap` the series fill the vector units.
    """
    traced = jax.jit(terms)
    zeros = jax.tree.map(jnp.zeros_like, traced.eval_shape(row_of(rows, count)))

    def add(i: Array, sums: T) -> PyTree:
        return jax.tree.map(jnp.add, sums, traced(row_of(rows, i)))

    total: T = loops.fori_loop(jnp.int32(0), count, add, zeros)
    return total


def fold_days(
    day: Callable[[PyTree, T, Row], T],
    constants: PyTree,
    start: T,
    series: Row,
    days: Array,
    foreign: bool = False,
) -> T:
    """Apply `carry = day(constants, carry, row)` to each of the first `days` rows of `series`.

    `scan` would run through the padding too. A plain `fori_loop` under `vmap` would test each
    series at each step, and read a day's values from far apart in memory. This one runs to the
    batch's longest series, so `day` must leave the carry alone on padding. It may not close over
    traced values, and has no reverse mode. It is `foreign` if it calls a user's code.
    """

    @jax.custom_batching.custom_vmap
    def loop(constants: PyTree, start: T, series: Row, days: Array) -> T:
        def body(t: Array, carry: T) -> T:
            return day(constants, carry, row_of(series, t))

        def run() -> T:
            first = zero_from((constants, start, series)) if foreign else jnp.int32(0)
            return loops.fori_loop(first, days, body, start)

        return as_one_kernel(run)

    @loop.def_vmap
    def batched_loop(size: int, batched: PyTree, *arguments: PyTree) -> tuple[T, PyTree]:
        constants, start, series, days = jax.tree.map(
            lambda x, has_axis: x if has_axis else jnp.broadcast_to(x, (size, *x.shape)),
            arguments,
            tuple(batched),
        )
        longest = jnp.max(days, initial=0)
        series = jax.tree.map(lambda x: jnp.swapaxes(x, 0, 1), series)
        last = fold_days(jax.vmap(day), constants, start, series, longest, foreign)
        return last, jax.tree.map(lambda _: True, last)

    result: T = loop(constants, start, series, days)
    return result


any_in_batch = jax.custom_batching.custom_vmap(lambda condition: condition)
"""`condition`, or under `vmap` whether it holds for any series, which is then one for them all.

A loop that runs on this must itself leave a finished series alone. `vmap` would do that by a
kernel for each thing that the loop carries.
"""


@any_in_batch.def_vmap
def _(_size: int, _batched: PyTree, conditions: Array) -> tuple[Array, bool]:
    return any_in_batch(jnp.any(conditions)), False


def _sum_rows(table: Array, places: Array, layers: Array) -> Array:
    def add(i: Array, sums: Array) -> Array:
        return sums + table.at[places[i]].get(mode="clip")

    zeros = jnp.zeros((places.shape[1], table.shape[1]), table.dtype)
    sums: Array = loops.fori_loop(jnp.int32(0), layers, add, zeros)
    return sums


sum_rows = jax.custom_batching.custom_vmap(_sum_rows)
"""`table[places[i]]`, summed over i < `layers`. A place past the end is the last row.

A batch of tables is laid side by side, so that each row is read in one run.
"""


@sum_rows.def_vmap
def _batched_sum_rows(size: int, batched: PyTree, *arguments: Array) -> tuple[Array, bool]:
    if any(batched[1:]):
        return jax.vmap(_sum_rows, [0 if x else None for x in batched])(*arguments), True
    tables, places, layers = arguments
    sums = sum_rows(jnp.swapaxes(tables, 0, 1).reshape(tables.shape[1], -1), places, layers)
    return jnp.swapaxes(sums.reshape(len(sums), size, -1), 0, 1), True

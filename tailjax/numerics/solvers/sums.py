"""Sums over the first so many values of a padded array, at a cost that ignores the rest."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree

from tailjax.numerics.arrays import choose
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.xla import fold_days, row_of
from tailjax.numerics.solvers.linear import symmetric
from tailjax.numerics.solvers.problem import Evaluation

Term = Callable[[PyTree, PyTree], PyTree]
"""A pure function of some constants and one value, to a pytree. It may not close over either.

The values may be a tuple of arrays, and then one value is a tuple of scalars.
"""

_BLOCK = 128  # values


def _first(values: PyTree) -> PyTree:
    return jax.tree.map(lambda x: x[0], values)


@partial(jax.custom_jvp, nondiff_argnums=(0, 4))
def sum_first(
    term: Term, constants: PyTree, values: PyTree, count: Array, in_blocks: bool = False
) -> PyTree:
    """The sum of `term(constants, value)` over the first `count` of `values`.

    A batch fills the vector units with its series. If the series are taken one by one, say
    `in_blocks`, and each fills them with a block of its values.
    """
    if not in_blocks:
        return _value_by_value(term, constants, values, count)
    summed = jax.custom_batching.custom_vmap(partial(_block_by_block, term))

    @summed.def_vmap
    def _(_size: int, batched: PyTree, *arguments: PyTree) -> tuple[PyTree, PyTree]:
        axes = jax.tree.map(lambda x: 0 if x else None, tuple(batched))
        totals = jax.vmap(partial(_value_by_value, term), axes)(*arguments)
        return totals, jax.tree.map(lambda _: True, totals)

    return summed(constants, values, count)


def _value_by_value(term: Term, constants: PyTree, values: PyTree, count: Array) -> PyTree:
    def add(
        given: tuple[PyTree, Array], carry: tuple[Array, PyTree], value: PyTree
    ) -> tuple[Array, PyTree]:
        (constants, count), (place, totals) = given, carry
        terms = jax.tree.map(lambda x: jnp.where(place < count, x, 0), term(constants, value))
        return place + 1, jax.tree.map(jnp.add, totals, terms)

    zeros = jax.tree.map(jnp.zeros_like, jax.eval_shape(term, constants, _first(values)))
    return fold_days(add, (constants, count), (jnp.int32(0), zeros), values, count)[1]


def _block_by_block(term: Term, constants: PyTree, values: PyTree, count: Array) -> PyTree:
    def masked(value: PyTree, used: Array) -> PyTree:
        return jax.tree.map(lambda x: jnp.where(used, x, 0), term(constants, value))

    @jax.jit  # traced once
    def of_block(i: Array) -> PyTree:
        places = i * _BLOCK + jnp.arange(_BLOCK, dtype=jnp.int32)
        terms = jax.vmap(masked)(row_of(blocks, i), places < count)
        return jax.tree.map(lambda x: jnp.sum(x, axis=0), terms)

    def add(i: Array, totals: PyTree) -> PyTree:
        return jax.tree.map(jnp.add, totals, of_block(i))

    blocks = jax.tree.map(lambda x: jnp.pad(x, (0, -x.size % _BLOCK)).reshape(-1, _BLOCK), values)
    zeros = jax.tree.map(jnp.zeros_like, of_block.eval_shape(jnp.int32(0)))
    return loops.fori_loop(jnp.int32(0), (count + _BLOCK - 1) // _BLOCK, add, zeros)


@sum_first.defjvp
def _sum_first_jvp(term: Term, _: bool, primals: PyTree, tangents: PyTree) -> tuple[PyTree, PyTree]:
    """The fast loop has no reverse mode, so derivatives go through a plain masked sum."""

    def plain(constants: PyTree, values: PyTree) -> PyTree:
        used = jnp.arange(jax.tree.leaves(values)[0].size, dtype=jnp.int32) < primals[2]

        def masked(value: PyTree, used: Array) -> PyTree:
            harmless = choose(used, value, _first(values))
            return jax.tree.map(lambda x: jnp.where(used, x, 0), term(constants, harmless))

        terms = jax.vmap(masked)(values, used)
        return jax.tree.map(lambda x: jnp.sum(x, axis=0), terms)

    result: tuple[PyTree, PyTree] = jax.jvp(plain, primals[:2], tangents[:2])
    return result


def mean_evaluation(
    loss: Callable[[tuple[Array, ...], PyTree, PyTree], Array],
    params: Array,
    constants: PyTree,
    values: PyTree,
    count: Array,
    in_blocks: bool = False,
) -> Evaluation:
    """The mean of `loss(params, constants, value)`, with its gradient and Hessian by autodiff.

    Every derivative is its own scalar, so that under `vmap` the series fill the vector units.
    """

    def term(given: tuple[tuple[Array, ...], PyTree], value: PyTree) -> PyTree:
        scalars, constants = given
        (total, sensitivities), linear = jax.linearize(
            lambda scalars: jax.value_and_grad(loss)(scalars, constants, value), scalars
        )
        places = range(len(scalars))
        units = [tuple(jnp.full_like(total, i == j) for j in places) for i in places]
        return total, sensitivities, [linear(unit)[1][: i + 1] for i, unit in enumerate(units)]

    given = tuple(params), constants
    total, sensitivities, lower = sum_first(term, given, values, count, in_blocks)
    size = jnp.maximum(count, 1).astype(params.dtype)
    return Evaluation(total / size, jnp.stack(sensitivities) / size, symmetric(lower) / size)

"""Turning a function that closes over traced values into a pytree with those as its leaves.

A rule for derivatives or for batches sees only its arguments, and `stop_gradient` only pytrees.
"""

from collections.abc import Callable

import jax
from jax import Array
from jax.tree_util import Partial
from jaxtyping import PyTree

from tailjax.numerics.compiler.loops import in_shard_map, varying_axes, varying_over


def opened(function: Callable[..., PyTree], *example: PyTree) -> Partial:
    """`function` as a pytree. If that has leaves, it takes only arguments like the `example`."""

    def traced(axes: set[str]) -> tuple[PyTree, PyTree]:
        # A new function each time, or JAX would answer from its cache with values long gone.
        tracing = jax.make_jaxpr(lambda *x: function(*x), return_shape=True)
        both: tuple[PyTree, PyTree] = tracing(*varying_over(example, axes))
        return both

    program, shapes = traced(set())
    if not any(isinstance(x, jax.core.Tracer) for x in program.consts):
        return Partial(function)
    axes = varying_axes((example, program.consts)) if in_shard_map() else set()
    if axes:
        program, shapes = traced(axes)
    jaxpr, structure = program.jaxpr, jax.tree.structure(shapes)
    home = jax.sharding.get_abstract_mesh()

    def pure(constants: list[Array], *arguments: PyTree) -> PyTree:
        leaves = varying_over(jax.tree.leaves(arguments), axes)
        if not home.explicit_axes or home == jax.sharding.get_abstract_mesh():
            return jax.tree.unflatten(structure, jax.core.eval_jaxpr(jaxpr, constants, *leaves))
        # `on_any_mesh` has hidden the explicit axes that the function was traced with.
        with jax.sharding.use_abstract_mesh(home):
            specs = [x.aval.sharding.spec for x in (*jaxpr.constvars, *jaxpr.invars)]
            given = jax.sharding.reshard([*constants, *leaves], specs)
            results = pure(given[: len(constants)], *given[len(constants) :])
        return jax.sharding.reshard(results, jax.sharding.PartitionSpec())

    return Partial(pure, list(program.consts))

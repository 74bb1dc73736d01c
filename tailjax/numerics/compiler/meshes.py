"""Running a function of one series on a mesh with explicit axes, as `jax.make_mesh` gives."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import jax
from jax.sharding import PartitionSpec
from jaxtyping import PyTree

P = ParamSpec("P")
T = TypeVar("T")


def jitted(*static: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """`jax.jit` of `on_any_mesh`, with these arguments static. It keeps the function's type."""
    return lambda function: jax.jit(on_any_mesh(function), static_argnames=static)


def on_any_mesh(function: Callable[P, T]) -> Callable[P, T]:
    """Leave the sharding inside `function` to the compiler.

    Sorts, gathers and loops have no rule for explicit axes. An axis that `vmap` maps over stays
    sharded, and the results for one series are whole on each device.
    """

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        leaves, structure = jax.tree.flatten((args, kwargs))
        arrays = {i: x for i, x in enumerate(leaves) if isinstance(x, jax.Array)}
        meshes = [jax.typeof(x).sharding.mesh for x in arrays.values()]
        meshes.insert(0, jax.sharding.get_abstract_mesh())
        mesh = next((x for x in meshes if not x.empty), meshes[0])
        if not mesh.explicit_axes:
            return function(*args, **kwargs)

        def of_arrays(arrays: dict[int, PyTree]) -> T:
            args, kwargs = jax.tree.unflatten(
                structure, [arrays.get(*x) for x in enumerate(leaves)]
            )
            return function(*args, **kwargs)

        with jax.sharding.use_abstract_mesh(mesh):
            how = {"axes": mesh.explicit_axes, "out_sharding": PartitionSpec()}
            result: T = jax.sharding.auto_axes(of_arrays, **how)(arrays)
        return result

    return call

"""Reductions and sorts, in the forms that suit one kernel over one series.

XLA splits a long reduction into a tree of windows, which is slow to compile and to run, or hands it
to a library, which a kernel can't call. It does neither to one with two operands. Its sort is a
call to a library too, and several times slower than a network.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.numerics.compiler import sorting

_SHORT = 32  # values, which XLA reduces as they are
# Each operation, and for a type the value that it starts from.
_OPERATIONS: dict[str, tuple[Callable[[Array, Array], Array], Callable[[Any], Any]]] = {
    "reduce_sum": (jax.lax.add, lambda _: 0),
    "reduce_max": (jax.lax.max, lambda dtype: _extremes(dtype)[0]),
    "reduce_min": (jax.lax.min, lambda dtype: _extremes(dtype)[1]),
    "reduce_or": (jax.lax.bitwise_or, lambda _: False),
    "reduce_and": (jax.lax.bitwise_and, lambda dtype: ~jnp.zeros((), dtype)),
}


def _extremes(dtype: Any) -> tuple[Any, Any]:
    if jnp.issubdtype(dtype, jnp.integer):
        limits = jnp.iinfo(dtype)  # type: ignore[no-untyped-call]
        return limits.min, limits.max
    return (False, True) if dtype == jnp.bool_ else (-jnp.inf, jnp.inf)


def _reduced(name: str, axes: tuple[int, ...], x: Array) -> Array:
    """The second operand would stop the work if it were ever true, so XLA has to keep it."""
    operation, neutral = _OPERATIONS[name]

    def combine(so_far: tuple[Array, Array], new: tuple[Array, Array]) -> tuple[Array, Array]:
        total, stopped = so_far
        return jax.lax.select(stopped, total, operation(total, new[0])), stopped

    first = jnp.array(neutral(x.dtype), x.dtype), jnp.array(False)
    total: Array = jax.lax.reduce((x, jnp.zeros(x.shape, bool)), first, combine, axes)[0]
    return total


def _product(x: Array, vector: Array) -> Array:
    return _reduced("reduce_sum", (x.ndim - 1,), x * jnp.broadcast_to(vector, x.shape))


def replacement(equation: Any) -> Callable[..., Array] | None:
    """The other form of an operation, if it has one."""
    name, params = equation.primitive.name, equation.params
    if name not in (*_OPERATIONS, "dot_general", "sort"):
        return None
    x, *others = (x.aval for x in equation.invars)
    if name == "sort":
        plain = not others and x.ndim == 1 and jnp.issubdtype(x.dtype, jnp.integer)
        return sorting.ascending if plain and 1 < x.size <= sorting.LONGEST else None
    if name == "dot_general":
        along_last = params["dimension_numbers"] == (((x.ndim - 1,), (0,)), ((), ()))
        alike = x.dtype == others[0].dtype == equation.outvars[0].aval.dtype
        return _product if along_last and alike and others[0].ndim == 1 else None
    return partial(_reduced, name, tuple(params["axes"])) if x.size > _SHORT else None


def for_one_kernel(jaxpr: Any) -> Any:
    """`jaxpr`, with each `replacement` made. What several places in it share stays shared."""

    @cache
    def rewritten(program: Any) -> Any:
        inner = getattr(program, "jaxpr", program)
        if inner is not program:
            new = rewritten(inner)
            return program if new is inner else program.replace(jaxpr=new)
        equations = [replaced(x) for x in program.eqns]
        same = all(x is y for x, y in zip(equations, program.eqns, strict=True))
        return program if same else program.replace(eqns=equations)

    def replaced(equation: Any) -> Any:
        if (function := replacement(equation)) is None:
            params = equation.params
            inner = {key: rewritten(x) for key, x in params.items() if hasattr(x, "eqns")}
            same = all(x is params[key] for key, x in inner.items())
            return equation if same else equation.replace(params=params | inner)
        (call,) = jax.make_jaxpr(jax.jit(function))(*(x.aval for x in equation.invars)).eqns
        return call.replace(invars=equation.invars, outvars=equation.outvars)

    return rewritten(jaxpr)

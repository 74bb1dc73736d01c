"""Symmetric systems of a few unknowns.

Under `vmap`, LAPACK is called once for each series. Elimination written in array operations
runs along the batch instead.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.numerics.arrays import epsilon
from tailjax.numerics.compiler import loops

_UNROLLED = 8  # unknowns; more are eliminated in a loop, which compiles sooner


@jax.jit  # traced once, however many solves a program has
def solve_positive(matrix: Array, vector: Array, free: Array) -> Array:
    """Solve `matrix @ x = vector` for the `free` unknowns; the others are 0.

    A pivot that is not positive is replaced by one that is. That solves a nearby positive
    definite system, so a Newton step from it always points downhill.
    """
    return _eliminate(matrix, vector, free)[0]


def curves_down(matrix: Array, free: Array) -> Array:
    """Whether the quadratic form is clearly negative in some direction of the `free` unknowns."""
    pivots = _eliminate(matrix, jnp.zeros_like(matrix[0]), free)[1]
    return jnp.any(pivots < -(epsilon(matrix) ** 0.5) * jnp.abs(diagonal(matrix)))


def _eliminate(matrix: Array, vector: Array, free: Array) -> tuple[Array, Array]:
    """The solution, and the pivots as they were found."""
    index = jnp.arange(vector.size)
    identity = jnp.eye(vector.size, dtype=matrix.dtype)
    matrix = jnp.where(free[:, None] & free[None, :], matrix, identity)
    vector = jnp.where(free, vector, 0)
    floors = 8 * epsilon(matrix) * jnp.abs(diagonal(matrix)) + epsilon(matrix) ** 3

    def clear(i: ArrayLike, system: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        """Take row i from every other row, and leave row i divided by the pivot."""
        (matrix, vector, pivots), here = system, index == i
        row = matrix[i]
        keep = jnp.where(here, 0, jnp.ones_like(vector))
        factors = jnp.where(here, -1, matrix[:, i]) / jnp.maximum(jnp.abs(row[i]), floors[i])
        matrix = keep[:, None] * matrix - factors[:, None] * row[None, :]
        return matrix, keep * vector - factors * vector[i], jnp.where(here, row, pivots)

    system = matrix, vector, floors
    if vector.size > _UNROLLED:
        return loops.fori_loop(0, vector.size, clear, system)[1:]
    for i in range(vector.size):
        system = clear(i, system)
    return system[1:]


def diagonal(matrix: Array) -> Array:
    """`jnp.diagonal` is a gather, which takes longer to trace, to compile and to run."""
    return jax.lax.slice(matrix.ravel(), (0,), (matrix.size,), (len(matrix) + 1,))


def symmetric(lower: Sequence[Sequence[Array]]) -> Array:
    """The matrix whose row i begins with the i + 1 scalars of `lower[i]`."""
    places = range(len(lower))
    return jnp.array([[lower[max(i, j)][min(i, j)] for j in places] for i in places])

"""Symmetric systems of a few unknowns.

Under `vmap`, LAPACK is called once for each series. Elimination written in array operations
runs along the batch instead.
"""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

from tailjax.numerics.arrays import epsilon


def solve_positive(matrix: Array, vector: Array, free: Array) -> Array:
    """Solve `matrix @ x = vector` for the `free` unknowns; the others are 0.

    A pivot that is not positive is replaced by one that is. That solves a nearby positive
    definite system, so a Newton step from it always points downhill.
    """
    index = jnp.arange(vector.size)
    identity = jnp.eye(vector.size, dtype=matrix.dtype)
    matrix = jnp.where(free[:, None] & free[None, :], matrix, identity)
    vector = jnp.where(free, vector, 0)
    floors = 8 * epsilon(matrix) * jnp.abs(jnp.diagonal(matrix)) + epsilon(matrix) ** 3
    for i in range(vector.size):
        pivot = jnp.maximum(jnp.abs(matrix[i, i]), floors[i])
        # Takes row i from every other row, and leaves row i divided by the pivot.
        keep = jnp.where(index == i, 0, jnp.ones_like(vector))
        factors = jnp.where(index == i, -1, matrix[:, i]) / pivot
        vector = keep * vector - factors * vector[i]
        matrix = keep[:, None] * matrix - factors[:, None] * matrix[i][None, :]
    return vector


def symmetric(lower: Sequence[Sequence[Array]]) -> Array:
    """The matrix whose row i begins with the i + 1 scalars of `lower[i]`."""
    places = range(len(lower))
    return jnp.array([[lower[max(i, j)][min(i, j)] for j in places] for i in places])

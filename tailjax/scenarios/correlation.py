"""Giving uncorrelated draws the covariance of some weighted days, shrunk.

Each asset gains noise in proportion to the variance that the others leave unexplained. That is the
size of the error in a hedge of it, so two classes of one share stay as close as they are. No matrix
is formed that is larger than the days by the days, or than the assets by the assets.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular
from jaxtyping import Float

from tailjax.scenarios.volatility import over, root

_RIDGE = 1e-4


@jax.custom_jvp
def _matrix_root(matrix: Array) -> Array:
    values, vectors = jnp.linalg.eigh(matrix)
    return jnp.asarray((vectors * jnp.sqrt(jnp.maximum(values, 1))[None]) @ vectors.T)


@_matrix_root.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    """That of `eigh` divides by the gaps between eigenvalues. Here all of those are at least 1."""
    values, vectors = jnp.linalg.eigh(primals[0])
    roots = jnp.sqrt(jnp.maximum(values, 1))
    inner = vectors.T @ tangents[0] @ vectors / (roots[:, None] + roots[None])
    return (vectors * roots[None]) @ vectors.T, vectors @ inner @ vectors.T


def _plus_identity(gram: Array) -> Array:
    return gram + jnp.eye(len(gram), dtype=gram.dtype)


def _precisions(days: Array) -> Array:
    """The diagonal of the inverse of I + daysᵀ days."""
    if days.shape[1] <= len(days):
        return jnp.asarray(jnp.diagonal(jnp.linalg.inv(_plus_identity(days.T @ days))))
    solved: Array = jnp.linalg.solve(_plus_identity(days @ days.T), days)
    return 1 - jnp.sum(days * solved, axis=0)


def _times_root(draws: Array, days: Array) -> Array:
    """By the symmetric root of I + daysᵀ days."""
    if days.shape[1] <= len(days):
        return jnp.matmul(draws, _matrix_root(_plus_identity(days.T @ days)))
    inner = _plus_identity(_matrix_root(_plus_identity(days @ days.T)))
    return jnp.asarray(draws + (draws @ days.T) @ jnp.linalg.solve(inner, days))


def correlated(
    draws: Float[Array, "scenario asset"],
    days: Float[Array, "day asset"],
    crowding: Array,
    noise: float,
) -> Float[Array, "scenario asset"]:
    """Each column of `days` has the length 1 or 0, and so has the variance of each of the result.

    `crowding` is the number of assets for each day that counts.
    """
    ridge = _RIDGE + crowding**2
    unexplained = ridge / _precisions(days / jnp.sqrt(ridge)) / (1 + ridge)
    own = noise * root(crowding) * unexplained + _RIDGE**2
    scaled = days / jnp.sqrt(own)[None]
    return over(_times_root(draws, scaled), root(1 + jnp.sum(scaled**2, axis=0)))


def decorrelated(days: Float[Array, "day asset"]) -> Float[Array, "day asset"]:
    """Columns of length 1 or 0, by the symmetric inverse root, which keeps each nearest its own."""
    scaled = days / jnp.sqrt(_RIDGE + (days.shape[1] / len(days)) ** 2).astype(days.dtype)
    return jnp.matmul(scaled, jnp.linalg.inv(_matrix_root(_plus_identity(scaled.T @ scaled))))


def whitened(draws: Float[Array, "scenario asset"]) -> Float[Array, "scenario asset"]:
    """Draws that are nearly uncorrelated, made exactly so."""
    second = draws.T @ draws / len(draws)
    second += jnp.diag(jnp.where(jnp.diagonal(second) > 0, 1e-6, 1).astype(draws.dtype))
    eye = jnp.eye(len(second), dtype=second.dtype)
    return draws @ solve_triangular(jnp.linalg.cholesky(second), eye, lower=True).T

"""The perturbed Pareto distribution: P(Z > z) = (1 − c) z^(−1/γ) + c z^(−(1−ρ)/γ) for z ≥ 1.

It needs γ > 0, ρ < 0 and 1/ρ ≤ c ≤ 1 (Berning 2014, Definition 3). Other parameters give NaN.
The arguments of the public functions broadcast together.
"""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.numerics.arrays import as_series, epsilon
from tailjax.numerics.compiler.elementary import log
from tailjax.numerics.public import public
from tailjax.numerics.solvers.roots import bisect
from tailjax.tails.observations import broadcast, depth_of, per_observation, random_depths, summed


def _arguments(
    x: ArrayLike, evi: ArrayLike, rho: ArrayLike, c: ArrayLike
) -> tuple[Array, Array, Array, Array]:
    x, evi, rho, c = broadcast(x, evi=evi, rho=rho, c=c)
    valid = (evi > 0) & (rho < 0) & (c * rho <= 1 + 4 * epsilon(x)) & (c <= 1)
    return x, jnp.where(valid, evi, jnp.nan), rho, c


def log_density(log_z: Array, evi: Array, rho: Array, c: Array) -> Array:
    """The log density of log Z."""
    s = log_z / evi
    return log(jnp.maximum(1 - c + c * (1 - rho) * jnp.exp(rho * s), 0)) - s - jnp.log(evi)


@public
def survival(z: ArrayLike, evi: ArrayLike, rho: ArrayLike, c: ArrayLike) -> Array:
    """P(Z > z).

    Args:
        z: losses over the threshold, of any shape.
        evi: the extreme value index γ.
        rho: the second-order parameter ρ.
        c: the weight of the second term.

    Example:
        >>> import tailjax
        >>> round(float(tailjax.ppd.survival(2.0, 0.5, -1.0, 0.0)), 2)
        0.25
    """
    z, evi, rho, c = _arguments(z, evi, rho, c)
    s = jnp.log(jnp.maximum(z, 1)) / evi
    return jnp.exp(-s) * (1 + c * jnp.expm1(rho * s))


@public
def density(z: ArrayLike, evi: ArrayLike, rho: ArrayLike, c: ArrayLike) -> Array:
    """The density, which is 0 below 1.

    Args:
        z: losses over the threshold, of any shape.
        evi: the extreme value index γ.
        rho: the second-order parameter ρ.
        c: the weight of the second term.

    Example:
        >>> import tailjax
        >>> round(float(tailjax.ppd.density(2.0, 0.5, -1.0, 0.0)), 2)
        0.25
    """
    z, evi, rho, c = _arguments(z, evi, rho, c)
    log_z = jnp.log(jnp.maximum(z, 1))
    return jnp.where(z < 1, 0 * evi, jnp.exp(log_density(log_z, evi, rho, c) - log_z))


@public
def log_likelihood(
    z: ArrayLike, evi: ArrayLike, rho: ArrayLike, c: ArrayLike, *, pointwise: bool = False
) -> Array:
    """The summed log density of relative excesses. NaN is left out.

    Args:
        z: losses over the threshold, of shape (n,).
        evi: γ, as one number or of shape (n,).
        rho: ρ, likewise.
        c: the weight of the second term, likewise.
        pointwise: give each observation's term, which is 0 for a missing one.

    Example:
        >>> import tailjax
        >>> round(float(tailjax.ppd.log_likelihood([1.0, 2.0], 1.0, -1.0, 0.0)), 3)
        -1.386
    """
    z = as_series(z)
    evi, rho, c = per_observation(z, evi=evi, rho=rho, c=c)
    return summed(z, ratio_terms(z, evi, jnp.where(jnp.isnan(z), -1, rho), c), pointwise)


def ratio_terms(z: Array, evi: Array, rho: Array, c: Array) -> Array:
    """Each relative excess's term of the log-likelihood, and −∞ below 1."""
    z, evi, rho, c = _arguments(z, evi, rho, c)
    log_z = jnp.log(jnp.where(z >= 1, z, 2))
    return jnp.where(z < 1, -jnp.inf, log_density(log_z, evi, rho, c) - log_z)


def _standard_quantile(depth: Array, rho: Array, c: Array) -> Array:
    """log Z / γ where the survival probability is exp(−depth)."""

    def excess(s: Array) -> Array:
        return s - jnp.log1p(c * jnp.expm1(rho * s)) - depth

    return bisect(excess, jnp.zeros_like(depth), depth + jnp.log1p(jnp.abs(c)) + 1)


def quantile_at(depth: Array, evi: Array, rho: Array, c: Array) -> Array:
    return jnp.exp(evi * _standard_quantile(depth, rho, c))


def shortfall_at(depth: Array, evi: Array, rho: Array, c: Array) -> Array:
    s = _standard_quantile(depth, rho, c)
    rest, second = jnp.where(evi < 1, 1 - evi, 1), c * jnp.exp(rho * s)
    mean_excess = evi * ((1 - c) / rest + second / (rest - rho)) / (1 - c + second)
    return jnp.where(evi >= 1, jnp.inf, jnp.exp(evi * s) * (1 + mean_excess))


@public
def quantile(p: ArrayLike, evi: ArrayLike, rho: ArrayLike, c: ArrayLike) -> Array:
    """The z that is exceeded with probability `p`.

    Args:
        p: probabilities, of any shape.
        evi: the extreme value index γ.
        rho: the second-order parameter ρ.
        c: the weight of the second term.

    Example:
        >>> import tailjax
        >>> round(float(tailjax.ppd.quantile(0.25, 0.5, -1.0, 0.0)), 2)
        2.0
    """
    p, evi, rho, c = _arguments(p, evi, rho, c)
    return quantile_at(depth_of(p), evi, rho, c) + jnp.where(p == 0, jnp.inf, jnp.zeros_like(p))


@public
def expected_shortfall(p: ArrayLike, evi: ArrayLike, rho: ArrayLike, c: ArrayLike) -> Array:
    """The mean of Z above its quantile at `p`. Infinite for `evi` ≥ 1.

    Args:
        p: probabilities, of any shape.
        evi: the extreme value index γ.
        rho: the second-order parameter ρ.
        c: the weight of the second term.

    Example:
        >>> import tailjax
        >>> round(float(tailjax.ppd.expected_shortfall(0.25, 0.5, -1.0, 0.0)), 2)
        4.0
    """
    p, evi, rho, c = _arguments(p, evi, rho, c)
    return shortfall_at(depth_of(p), evi, rho, c) + jnp.where(p == 0, jnp.inf, jnp.zeros_like(p))


@public
def sample(
    key: Array, shape: int | tuple[int, ...], evi: ArrayLike, rho: ArrayLike, c: ArrayLike
) -> Array:
    """Independent draws, by inversion.

    Args:
        key: of `jax.random`.
        shape: of the draws. It broadcasts with the parameters.
        evi: the extreme value index γ.
        rho: the second-order parameter ρ.
        c: the weight of the second term.

    Example:
        >>> import jax, tailjax
        >>> tailjax.ppd.sample(jax.random.key(0), 5, 0.5, -1.0, 0.2).shape
        (5,)
    """
    depth = random_depths(key, shape, evi=evi, rho=rho, c=c)
    return quantile_at(*_arguments(depth, evi, rho, c))

"""The generalised Pareto distribution: P(Z > z) = (1 + γ z)^(−1/γ), smooth through γ = 0."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.numerics.arrays import as_series
from tailjax.numerics.special import expm1_ratio, log1p_ratio


def log_survival_at(z: Array, evi: Array) -> Array:
    """log (1 + γ z)^(−1/γ) for an excess of z scales, and −∞ past the end of a short tail."""
    inside = (1 + evi * z > 0) & ~jnp.isposinf(z)
    z = jnp.where(inside, z, 0)
    return jnp.where(inside, -z * log1p_ratio(evi * z), -jnp.inf)


def quantile_at(depth: Array, evi: Array) -> Array:
    """The excess, in scales, whose survival probability is exp(−depth)."""
    return depth * expm1_ratio(evi * depth)


def log_likelihood(excesses: ArrayLike, evi: ArrayLike, scale: ArrayLike) -> Array:
    """The sum of −log σ − (1 + 1/γ) log(1 + γ x / σ) over the excesses x that are not NaN.

    It is smooth through γ = 0, and −∞ if an excess lies outside the support.
    """
    excesses = as_series(excesses)
    evi, scale = jnp.asarray(evi, excesses.dtype), jnp.asarray(scale, excesses.dtype)
    seen = ~jnp.isnan(excesses)
    z = jnp.where(seen, excesses, 0) / scale
    log_survival = log_survival_at(z, evi)
    possible = (z >= 0) & (scale > 0) & jnp.isfinite(log_survival)
    terms = (1 + evi) * jnp.where(possible, log_survival, 0) - jnp.log(scale)
    return jnp.sum(jnp.where(seen, jnp.where(possible, terms, -jnp.inf), 0))

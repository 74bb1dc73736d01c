"""The generalised Pareto distribution: P(Z > z) = (1 + γ z)^(−1/γ), smooth through γ = 0."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.numerics.arrays import as_series
from tailjax.numerics.public import public
from tailjax.numerics.special import expm1_ratio, log1p_ratio
from tailjax.tails.censoring import as_flags
from tailjax.tails.observations import per_observation, summed


def log_survival_at(z: Array, evi: Array) -> Array:
    """log (1 + γ z)^(−1/γ) for an excess of z scales, and −∞ past the end of a short tail."""
    inside = (1 + evi * z > 0) & ~jnp.isposinf(z)
    z = jnp.where(inside, z, 0)
    return jnp.where(inside, -z * log1p_ratio(evi * z), -jnp.inf)


def quantile_at(depth: Array, evi: Array) -> Array:
    """The excess, in scales, whose survival probability is exp(−depth)."""
    return depth * expm1_ratio(evi * depth)


@public
def log_likelihood(
    excesses: ArrayLike,
    evi: ArrayLike,
    scale: ArrayLike,
    *,
    censored: ArrayLike | None = None,
    pointwise: bool = False,
) -> Array:
    """The sum of −log σ − (1 + 1/γ) log(1 + γ x / σ) over the excesses x that are not NaN.

    It is smooth through γ = 0, and −∞ if an excess lies outside the support.

    Args:
        excesses: over the threshold, of shape (n,).
        evi: γ, as one number or of shape (n,).
        scale: σ, likewise.
        censored: of shape (n,), and true where the excess is at least this much. Such a one
            adds the log of its survival probability.
        pointwise: give each observation's term, which is 0 for a missing one.

    Example:
        >>> import tailjax
        >>> tailjax.gpd.log_likelihood([1.0, 3.0], 0.0, 1.0, pointwise=True).tolist()
        [-1.0, -3.0]
    """
    excesses = as_series(excesses)
    evi, scale = per_observation(excesses, evi=evi, scale=scale)
    z = jnp.where(jnp.isnan(excesses), 0, excesses) / scale
    log_survival = log_survival_at(z, evi)
    possible = (z >= 0) & (scale > 0) & jnp.isfinite(log_survival)
    log_survival = jnp.where(possible, log_survival, 0)
    terms = (1 + evi) * log_survival - jnp.log(scale)
    if censored is not None:
        terms = jnp.where(as_flags(censored, excesses), log_survival, terms)
    return summed(excesses, jnp.where(possible, terms, -jnp.inf), pointwise)

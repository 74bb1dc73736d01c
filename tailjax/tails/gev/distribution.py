"""The generalised extreme value distribution: G(x) = exp(−(1 + γ (x − μ) / σ)^(−1/γ)).

It is smooth through γ = 0, where it is Gumbel's. Its hazard at x is −log G(x). The arguments of the
public functions broadcast together, and a scale that is not positive gives NaN.
"""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.numerics.arrays import as_series
from tailjax.numerics.public import public
from tailjax.numerics.special import expm1_ratio, log1p_ratio
from tailjax.tails.gpd.distribution import log_survival_at, quantile_at
from tailjax.tails.observations import broadcast, per_observation, random_depths, summed, upper_end

_TERMS, _GREATEST_HAZARD = 100, 37.0  # of the series for the ES; exp(−37) is lost beside 1


def block_terms(
    maxima: Array,
    evi: Array,
    location: Array,
    scale: Array,
    exposure: Array | float = 1.0,
    known: Array | float = 1.0,
) -> Array:
    """Each block's term of the log-likelihood, and −∞ outside the support.

    A block of which the share `exposure` is observed has the distribution G^exposure. `known` is 1,
    or 0 if the block's maximum is only known to be below the given one.
    """
    log_hazard = log_survival_at((maxima - location) / scale, evi)
    possible = (scale > 0) & jnp.isfinite(log_hazard)
    log_hazard = jnp.where(possible, log_hazard, 0)
    terms = known * ((1 + evi) * log_hazard - jnp.log(scale)) - exposure * jnp.exp(log_hazard)
    return jnp.where(possible, terms, -jnp.inf)


@public
def log_likelihood(
    maxima: ArrayLike,
    evi: ArrayLike,
    location: ArrayLike,
    scale: ArrayLike,
    *,
    pointwise: bool = False,
) -> Array:
    """The summed log density of G(x) = exp(−(1 + γ (x − μ) / σ)^(−1/γ)). NaN is left out.

    It is smooth through γ = 0, and −∞ if a maximum lies outside the support.

    Args:
        maxima: of shape (n,).
        evi: γ, as one number or of shape (n,). SciPy's `genextreme` has the opposite sign.
        location: μ, likewise.
        scale: σ, likewise.
        pointwise: give each observation's term, which is 0 for a missing one.

    Example:
        >>> import tailjax
        >>> float(tailjax.gev.log_likelihood([5.0], 0.0, 5.0, 1.0))
        -1.0
    """
    maxima = as_series(maxima)
    evi, location, scale = per_observation(maxima, evi=evi, location=location, scale=scale)
    terms = block_terms(jnp.where(jnp.isnan(maxima), 1, maxima), evi, location, scale)
    return summed(maxima, terms, pointwise)


def _arguments(
    x: ArrayLike, evi: ArrayLike, location: ArrayLike, scale: ArrayLike
) -> tuple[Array, Array, Array, Array]:
    x, evi, location, scale = broadcast(x, evi=evi, location=location, scale=scale)
    return x, evi, location, jnp.where(scale > 0, scale, jnp.nan)


def _hazard_of(p: Array) -> Array:
    """At 0 and 1 it is harmless, for the caller to replace."""
    inner = jnp.where((p == 0) | (p == 1), 0.5, p)
    return jnp.where((p >= 0) & (p <= 1), -jnp.log1p(-inner), jnp.nan)


@public
def survival(x: ArrayLike, evi: ArrayLike, location: ArrayLike, scale: ArrayLike) -> Array:
    """The probability of a maximum above `x`.

    Args:
        x: levels.
        evi: the extreme value index γ. SciPy's `genextreme` has the opposite sign.
        location: μ.
        scale: σ.

    Example:
        >>> import tailjax
        >>> round(float(tailjax.gev.survival(5.0, 0.1, 5.0, 1.0)), 3)
        0.632
    """
    x, evi, location, scale = _arguments(x, evi, location, scale)
    z = (x - location) / scale
    log_hazard = log_survival_at(z, evi)
    below_the_support = (z < 0) & ~jnp.isfinite(log_hazard)
    chance = jnp.where(below_the_support, 1, -jnp.expm1(-jnp.exp(log_hazard)))
    return jnp.where(jnp.isnan(z + evi), jnp.nan, chance)


@public
def density(x: ArrayLike, evi: ArrayLike, location: ArrayLike, scale: ArrayLike) -> Array:
    """The density, which is 0 outside the support.

    Args:
        x: levels.
        evi: the extreme value index γ. SciPy's `genextreme` has the opposite sign.
        location: μ.
        scale: σ.

    Example:
        >>> import tailjax
        >>> round(float(tailjax.gev.density(5.0, 0.1, 5.0, 1.0)), 3)
        0.368
    """
    x, evi, location, scale = _arguments(x, evi, location, scale)
    unknown = jnp.isnan(x) | jnp.isnan(evi + location + scale)
    return jnp.where(unknown, jnp.nan, jnp.exp(block_terms(x, evi, location, scale)))


@public
def quantile(p: ArrayLike, evi: ArrayLike, location: ArrayLike, scale: ArrayLike) -> Array:
    """The level that a maximum passes with probability `p`: the return level of 1/p blocks.

    Args:
        p: probabilities.
        evi: the extreme value index γ. SciPy's `genextreme` has the opposite sign.
        location: μ.
        scale: σ.

    Example:
        >>> import tailjax
        >>> round(float(tailjax.gev.quantile(0.01, 0.0, 5.0, 1.0)), 2)
        9.6
    """
    p, evi, location, scale = _arguments(p, evi, location, scale)
    inside = scale * quantile_at(-jnp.log(_hazard_of(p)), evi)
    ends = jnp.where(p == 0, upper_end(evi, scale), -upper_end(-evi, scale))
    return location + jnp.where((p == 0) | (p == 1), ends, inside)


@public
def expected_shortfall(
    p: ArrayLike, evi: ArrayLike, location: ArrayLike, scale: ArrayLike
) -> Array:
    """The mean of the maxima above the quantile at `p`. Infinite for `evi` ≥ 1.

    Args:
        p: probabilities.
        evi: the extreme value index γ. SciPy's `genextreme` has the opposite sign.
        location: μ.
        scale: σ.

    Example:
        >>> import tailjax
        >>> round(float(tailjax.gev.expected_shortfall(0.01, 0.0, 5.0, 1.0)), 2)
        10.6
    """
    p, evi, location, scale = _arguments(p, evi, location, scale)
    hazard = jnp.where(p == 1, _GREATEST_HAZARD, _hazard_of(p))
    rarity = -jnp.log(hazard)
    mean_excess = jnp.exp(evi * rarity) * excess_factor(hazard, evi, _TERMS)
    inside = scale * (quantile_at(rarity, evi) + mean_excess)
    shortfall = location + jnp.where(p == 0, upper_end(evi, scale), inside)
    return shortfall + jnp.where(evi >= 1, jnp.inf, jnp.zeros_like(evi))


def excess_factor(hazard: Array, evi: Array, terms: int) -> Array:
    """The mean excess over the level with this hazard h, in units of σ h^(−γ). It holds for γ < 1.

    It is the mean of (∏ j / (j − γ) − 1) / γ, with j from 1 to N, over a Poisson count N of mean h
    that is at least 1. No term of that series is negative, so none cancels another.
    """
    counts = jnp.arange(1, terms + 1, dtype=hazard.dtype).reshape(-1, *[1] * hazard.ndim)
    evi = jnp.where(evi < 1, evi, 0)[None]
    chances = jnp.cumprod(hazard[None] / counts, axis=0)
    logs = jnp.cumsum(log1p_ratio(-evi / counts) / counts, axis=0)  # of the products, over γ
    return jnp.sum(chances * logs * expm1_ratio(evi * logs), axis=0) / jnp.expm1(hazard)


@public
def sample(
    key: Array, shape: int | tuple[int, ...], evi: ArrayLike, location: ArrayLike, scale: ArrayLike
) -> Array:
    """Independent draws, by inversion.

    Args:
        key: of `jax.random`.
        shape: of the draws. It broadcasts with the parameters.
        evi: the extreme value index γ. SciPy's `genextreme` has the opposite sign.
        location: μ.
        scale: σ.

    Example:
        >>> import jax, tailjax
        >>> tailjax.gev.sample(jax.random.key(0), (5, 2), 0.1, [3.0, 4.0], 1.0).shape
        (5, 2)
    """
    hazard = random_depths(key, shape, evi=evi, location=location, scale=scale)
    hazard, evi, location, scale = _arguments(hazard, evi, location, scale)
    return location + scale * quantile_at(-jnp.log(hazard), evi)

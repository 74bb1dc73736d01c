"""The generalised Pareto distribution, and the maximum of its likelihood.

P(Z > z) = (1 + γ z)^(−1/γ), which is smooth through γ = 0. The arguments of the public
functions broadcast together, and a scale that is not positive gives NaN.

The maximum takes a search in one dimension. For a given θ = γ/σ the best γ is the mean of
log(1 + θ x). With the excesses as shares of the largest, θ > −1, so t = log(1 + θ) is free of the
support.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.typing import ArrayLike

from tailjax.numerics.arrays import as_series, count, epsilon
from tailjax.numerics.public import public
from tailjax.numerics.solvers.problem import Bounds, by_autodiff
from tailjax.numerics.solvers.solver import Stop, at_minimum, minimize, step_budget
from tailjax.numerics.special import expm1_ratio, log1p_ratio
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok
from tailjax.tails.censoring import as_flags
from tailjax.tails.observations import (
    broadcast,
    depth_of,
    per_observation,
    random_depths,
    summed,
    upper_end,
)


def log_survival_at(z: Array, evi: Array) -> Array:
    """log (1 + γ z)^(−1/γ) for an excess of z scales, and −∞ past the end of a short tail."""
    inside = (1 + evi * z > 0) & ~jnp.isposinf(z)
    z = jnp.where(inside, z, 0)
    return jnp.where(inside, -z * log1p_ratio(evi * z), -jnp.inf)


def quantile_at(depth: Array, evi: Array) -> Array:
    """The excess, in scales, whose survival probability is exp(−depth)."""
    return depth * expm1_ratio(evi * depth)


def excess_terms(excesses: Array, evi: Array, scale: Array, censored: Array | None = None) -> Array:
    """Each excess's term of the log-likelihood, and −∞ outside the support."""
    z = excesses / scale
    log_survival = log_survival_at(z, evi)
    possible = (z >= 0) & (scale > 0) & jnp.isfinite(log_survival)
    log_survival = jnp.where(possible, log_survival, 0)
    terms = (1 + evi) * log_survival - jnp.log(scale)
    if censored is not None:
        terms = jnp.where(censored, log_survival, terms)
    return jnp.where(possible, terms, -jnp.inf)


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
    flags = None if censored is None else as_flags(censored, excesses)
    terms = excess_terms(jnp.where(jnp.isnan(excesses), 0, excesses), evi, scale, flags)
    return summed(excesses, terms, pointwise)


def mean_excess_at(depth: Array, evi: Array) -> Array:
    """The ES less the quantile at `depth`, in scales. It holds for γ < 1."""
    return jnp.exp(evi * depth) / jnp.where(evi < 1, 1 - evi, 1)


def _arguments(x: ArrayLike, evi: ArrayLike, scale: ArrayLike) -> tuple[Array, Array, Array]:
    x, evi, scale = broadcast(x, evi=evi, scale=scale)
    return x, evi, jnp.where(scale > 0, scale, jnp.nan)


@public
def survival(x: ArrayLike, evi: ArrayLike, scale: ArrayLike) -> Array:
    """The probability of an excess above `x`.

    Args:
        x: excesses over the threshold.
        evi: the extreme value index γ.
        scale: σ.

    Example:
        >>> import tailjax
        >>> round(float(tailjax.gpd.survival(2.0, 0.5, 1.0)), 2)
        0.25
    """
    x, evi, scale = _arguments(x, evi, scale)
    z = jnp.maximum(x, 0) / scale
    return jnp.where(jnp.isnan(z + evi), jnp.nan, jnp.exp(log_survival_at(z, evi)))


@public
def density(x: ArrayLike, evi: ArrayLike, scale: ArrayLike) -> Array:
    """The density, which is 0 outside the support.

    Args:
        x: excesses over the threshold.
        evi: the extreme value index γ.
        scale: σ.

    Example:
        >>> import tailjax
        >>> round(float(tailjax.gpd.density(2.0, 0.5, 1.0)), 3)
        0.125
    """
    x, evi, scale = _arguments(x, evi, scale)
    unknown = jnp.isnan(x) | jnp.isnan(evi + scale)
    return jnp.where(unknown, jnp.nan, jnp.exp(excess_terms(x, evi, scale)))


@public
def quantile(p: ArrayLike, evi: ArrayLike, scale: ArrayLike) -> Array:
    """The excess that is passed with probability `p`.

    Args:
        p: probabilities.
        evi: the extreme value index γ.
        scale: σ.

    Example:
        >>> import tailjax
        >>> round(float(tailjax.gpd.quantile(0.25, 0.5, 1.0)), 2)
        2.0
    """
    p, evi, scale = _arguments(p, evi, scale)
    return jnp.where(p == 0, upper_end(evi, scale), scale * quantile_at(depth_of(p), evi))


@public
def expected_shortfall(p: ArrayLike, evi: ArrayLike, scale: ArrayLike) -> Array:
    """The mean of the excesses above the quantile at `p`. Infinite for `evi` ≥ 1.

    Args:
        p: probabilities.
        evi: the extreme value index γ.
        scale: σ.

    Example:
        >>> import tailjax
        >>> round(float(tailjax.gpd.expected_shortfall(0.25, 0.5, 1.0)), 2)
        6.0
    """
    p, evi, scale = _arguments(p, evi, scale)
    depth = depth_of(p)
    shortfall = scale * (quantile_at(depth, evi) + mean_excess_at(depth, evi))
    shortfall = jnp.where(p == 0, upper_end(evi, scale), shortfall)
    return shortfall + jnp.where(evi >= 1, jnp.inf, jnp.zeros_like(evi))


@public
def sample(key: Array, shape: int | tuple[int, ...], evi: ArrayLike, scale: ArrayLike) -> Array:
    """Independent draws, by inversion.

    Args:
        key: of `jax.random`.
        shape: of the draws. It broadcasts with the parameters.
        evi: the extreme value index γ.
        scale: σ.

    Example:
        >>> import jax, tailjax
        >>> tailjax.gpd.sample(jax.random.key(0), (5, 2), [0.1, 0.3], 1.0).shape
        (5, 2)
    """
    depth, evi, scale = _arguments(random_depths(key, shape, evi=evi, scale=scale), evi, scale)
    return scale * quantile_at(depth, evi)


class Excesses(NamedTuple):
    shares: Array  # of the largest
    used: Array
    censored: Array | None = None


def _profile(t: Array, excesses: Excesses) -> tuple[Array, Array, Array]:
    """The best γ ≥ −1 and σ for this t, and minus the mean log-likelihood that they give.

    Below −1 the likelihood has no maximum.
    """
    shares, used, censored = excesses
    theta, known = jnp.expm1(t[0]), used if censored is None else used & ~censored
    size = jnp.maximum(count(known), 1).astype(theta.dtype)
    terms = jnp.where(used, shares * log1p_ratio(theta * shares), 0) / size
    mean = jnp.sum(terms)
    of_known = mean if censored is None else jnp.sum(jnp.where(known, terms, 0))
    clipped = theta * mean < -1
    scale = jnp.where(clipped, -1 / jnp.where(clipped, theta, -1), mean)
    loss = jnp.log(scale) + mean / scale + theta * of_known
    return jnp.where(clipped, -1, theta * scale), scale, loss


@by_autodiff
def _objective(t: Array, excesses: Excesses) -> Array:
    return _profile(t, excesses)[2]


def _start(shares: Array, k: Array) -> Array:
    """t from the median and the largest excess, which is about the 1/k point."""
    median = jnp.maximum(shares[jnp.clip(k // 2, 0, shares.size - 1)], 1e-30)
    # An exponential tail has the largest at log₂ k medians, and t near γ log k.
    return 1.5 * jnp.log(1 / (median * jnp.log2(2 * k.astype(shares.dtype))))[None]


def maximise(
    excesses: Excesses,
    k: Array,
    unfit: Array,
    optimizer: optax.GradientTransformation | None,
    max_steps: int | None,
) -> tuple[Array, Array, Array]:
    """γ, σ as a share of the largest excess, and the status of the search."""
    start = nan_unless_ok(unfit, _start(excesses[0], k))
    eps = epsilon(start)
    # Below the lower bound 1 + θ is lost to rounding.
    bounds = Bounds(jnp.log(jnp.full_like(start, eps**0.7)), jnp.full_like(start, 40))
    stop = Stop(step_budget(optimizer, max_steps), eps**1.4, max(1e-8, 8 * eps))
    start, fixed = jax.lax.stop_gradient((start, excesses))
    best = minimize(_objective, start, fixed, bounds, stop, optimizer)
    t = at_minimum(_objective, jnp.nan_to_num(best.params), excesses, bounds)
    evi, scale, _ = _profile(t, excesses)
    on_bound = (evi <= -1) | ~bounds.inside(t)[0]
    return evi, scale, first_fault(flag(on_bound, Status.AT_BOUND), best.status)

"""The likelihood of block maxima under the GEV, its maximum, and the region about that.

Losses pass x at the rate Λ (1 + θ x)^(−1/(θ s)) a block, for x from 0 at the least maximum to 1 at
the largest. So γ is θ s, and Gumbel's distribution has θ = 0. The best Λ has a closed form, which
leaves a search in t = log(1 + θ) and log s. A block of which the share w is observed has the
distribution G(x)^w.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from tailjax.numerics.arrays import epsilon, mean_where
from tailjax.numerics.solvers.problem import Bounds, by_autodiff
from tailjax.numerics.solvers.solver import Stop, at_minimum, minimize, step_budget
from tailjax.numerics.solvers.sums import sum_first
from tailjax.numerics.special import log1p_ratio
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok

_POINTS, _ERRORS = 49, 6.5  # the region is sought on a grid that reaches so many standard errors


class Maxima(NamedTuple):
    shares: Array  # x
    exposures: Array  # w, and 0 for padding
    known: Array  # 1, or 0 if the maximum is only known to be below x
    blocks: Array  # the rest are padding


def _terms(params: tuple[Array, Array], block: tuple[Array, ...]) -> tuple[Array, Array]:
    (theta, scale), (x, exposure, known) = params, block
    y = x * log1p_ratio(theta * x)
    return exposure * jnp.exp(-y / scale), known * y * (1 / scale + theta)


def profile(t: Array, log_scale: Array, maxima: Maxima) -> tuple[Array, Array]:
    """Minus the log-likelihood for each known maximum, but for a constant, and the best log Λ."""
    params, size = (jnp.expm1(t), jnp.exp(log_scale)), jnp.sum(maxima.known)
    expected, depths = sum_first(_terms, params, tuple(maxima[:3]), maxima.blocks)
    log_rate = jnp.log(size / expected) + 0 * depths  # the loop must read all its inputs
    return log_scale + depths / size - log_rate, log_rate


@by_autodiff
def _objective(params: Array, maxima: Maxima) -> Array:
    return profile(params[0], params[1], maxima)[0]


def maximise(
    maxima: Maxima,
    gumbel: bool,
    unfit: Array,
    optimizer: optax.GradientTransformation | None,
    max_steps: int | None,
) -> tuple[Array, Array]:
    """t and log s, and the status of the search."""
    fixed: Maxima = jax.lax.stop_gradient(maxima)
    known, eps = fixed.known > 0, epsilon(maxima.shares)
    spread = mean_where(known, jnp.abs(fixed.shares - mean_where(known, fixed.shares)))
    start = nan_unless_ok(unfit, jnp.stack([0 * spread, jnp.log(spread)]))
    ts = (0, 0) if gumbel else (-9, 25)
    bounds = Bounds(jnp.array([ts[0], -30], start.dtype), jnp.array([ts[1], 5], start.dtype))
    stop = Stop(step_budget(optimizer, max_steps), eps**1.4, max(1e-8, 8 * eps))
    best = minimize(_objective, start, fixed, bounds, stop, optimizer)
    params = at_minimum(_objective, jnp.nan_to_num(best.params), maxima, bounds)
    # The likelihood has no maximum below γ = −1, nor where the least maximum alone is fitted.
    evi = jnp.expm1(params[0]) * jnp.exp(params[1])
    lost = (evi <= -1) | (evi > 5) | ~(bounds.inside(params)[0] | gumbel)
    return params, first_fault(flag(lost, Status.AT_BOUND), best.status)


class Region(NamedTuple):
    """Points about the maximum, each with twice the log-likelihood that it gives up."""

    evi: Array
    scale: Array
    log_rate: Array
    deviance: Array

    @classmethod
    def about(cls, params: Array, maxima: Maxima, gumbel: bool) -> "Region":
        params, maxima = jax.lax.stop_gradient((params, maxima))
        best, size = _objective(params, maxima), jnp.sum(maxima.known)
        (of_t, of_both), (_, of_scale) = size * best.curvature
        steps = jnp.linspace(-_ERRORS, _ERRORS, _POINTS, dtype=params.dtype)
        if gumbel:
            moves = 0 * steps, steps / jnp.sqrt(of_scale)
        else:
            by_t = jnp.repeat(steps, _POINTS) / jnp.sqrt(of_t - of_both**2 / of_scale)
            moves = by_t, jnp.tile(steps, _POINTS) / jnp.sqrt(of_scale) - by_t * of_both / of_scale
        t, log_scale = params[0] + moves[0], params[1] + moves[1]
        values, log_rate = profile(t, log_scale, maxima)
        evi = jnp.expm1(t) * jnp.exp(log_scale)
        deviance = jnp.where(evi > -1, 2 * size * jnp.maximum(values - best.value, 0), jnp.inf)
        return cls(evi, jnp.exp(log_scale), log_rate, deviance)

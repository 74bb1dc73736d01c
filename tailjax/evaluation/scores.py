"""Scores that the true VaR and ES minimise."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.numerics.arrays import as_floats, as_series, count, mean_where


def paired(losses: ArrayLike, var: ArrayLike) -> tuple[Array, Array, Array]:
    """The losses, a forecast for each day, and the days that have both."""
    losses = as_series(losses)
    var = jnp.broadcast_to(as_floats(var).astype(losses.dtype), losses.shape)
    return losses, var, ~jnp.isnan(losses) & ~jnp.isnan(var)


def check_loss(losses: ArrayLike, var: ArrayLike, p: ArrayLike) -> Array:
    """The mean of (p − 1[loss > VaR]) (VaR − loss) over the days that have both.

    This is the objective of quantile regression (Schaumburg 2010, Eq. 2.3). Engle and
    Manganelli's RQ is its sum. `var` is one number or one for each day.
    """
    return mean_score(check_scores(losses, var, p))


def check_scores(losses: ArrayLike, var: ArrayLike, p: ArrayLike) -> Array:
    """Each day's check loss, and NaN where the loss or the VaR is missing."""
    losses, var, both = paired(losses, var)
    p = jnp.asarray(p, losses.dtype)
    margin = jnp.where(both, var - losses, 0)
    return jnp.where(both, jnp.where(margin < 0, p - 1, p) * margin, jnp.nan)


def fz0_scores(losses: ArrayLike, var: ArrayLike, shortfall: ArrayLike, p: ArrayLike) -> Array:
    """Each day's (loss − VaR)⁺ / (p ES) + VaR / ES + log ES − 1 (Patton, Ziegel and Chen 2019).

    It judges VaR and ES together. Differences between forecasts don't depend on the data's unit.
    It is NaN where anything is missing, and infinite where ES is not positive.
    """
    losses, var, both = paired(losses, var)
    _, shortfall, known = paired(losses, shortfall)
    sound = both & (shortfall > 0)
    var, es = jnp.where(sound, var, 0), jnp.where(sound, shortfall, 1)
    excess = jnp.maximum(jnp.where(sound, losses, 0) - var, 0) / jnp.asarray(p, losses.dtype)
    scores = jnp.where(sound, (excess + var) / es + jnp.log(es) - 1, jnp.inf)
    return jnp.where(both & known, scores, jnp.nan)


def mean_score(scores: Array) -> Array:
    """The mean of the days that have a score, and NaN if none has."""
    seen = ~jnp.isnan(scores)
    return jnp.where(count(seen) > 0, mean_where(seen, scores), jnp.nan)


def smooth_check_loss(margin: Array, p: Array) -> tuple[Array, Array, Array]:
    """A day's check loss with its kink rounded off, its slope, and a curvature for Newton steps.

    `margin` is VaR − loss in units of the smoothing width: |m| becomes √(1 + m²). The true
    curvature falls like |m|⁻³, so a step can't see the kinks that it is about to cross. One that
    falls like m⁻² needs far fewer steps, and leads to the same minimum. All three are 0 where
    `margin` is NaN.
    """
    missing = jnp.isnan(margin)
    # Masking inside the root makes the curvature 0 with no further test in the hottest loop.
    inverse = jax.lax.rsqrt(jnp.where(missing, jnp.inf, 4 + 4 * margin * margin))
    slope = p - 0.5 + margin * inverse
    loss = margin * slope + inverse
    return jnp.where(missing, 0, loss), jnp.where(missing, 0, slope), 2 * inverse * inverse

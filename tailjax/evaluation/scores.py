"""Scores that the true VaR and ES minimise."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.numerics.arrays import as_floats, as_series
from tailjax.numerics.namespaces import Values, counts, masked, namespace
from tailjax.numerics.public import public


def paired(losses: ArrayLike, var: ArrayLike) -> tuple[Array, Array, Array]:
    """The losses, a forecast for each day, and the days that have both."""
    losses = as_series(losses)
    var = jnp.broadcast_to(as_floats(var).astype(losses.dtype), losses.shape)
    return losses, var, ~jnp.isnan(losses) & ~jnp.isnan(var)


@public
def check_loss(losses: ArrayLike, var: ArrayLike, p: ArrayLike) -> Array:
    """The mean of (p − 1[loss > VaR]) (VaR − loss) over the days that have both.

    This is the objective of quantile regression (Schaumburg 2010, Eq. 2.3). Engle and
    Manganelli's RQ is its sum. `var` is one number or one for each day.

    Example:
        >>> float(tailjax.caviar.check_loss([0.0, 3.0], 2.0, 0.25))
        0.625
    """
    mean: Array = mean_score(check_scores(losses, var, p))
    return mean


@public
def check_scores(losses: ArrayLike, var: ArrayLike, p: ArrayLike) -> Array:
    """Each day's check (or pinball) loss, and NaN where the loss or the VaR is missing.

    Example:
        >>> tailjax.backtests.check_scores([0.0, 3.0], 2.0, 0.25).tolist()
        [0.5, 0.75]
    """
    losses, var, _ = paired(losses, var)
    scores: Array = daily_check(losses, var, jnp.asarray(p, losses.dtype))
    return scores


def daily_check(losses: Values, var: Values, p: Values) -> Values:
    xp, both = namespace(losses), (losses == losses) & (var == var)
    margin = masked(both, var - losses, 0)
    return masked(both, (p - (margin < 0).astype(margin.dtype)) * margin, xp.nan)


@public
def fz0_scores(losses: ArrayLike, var: ArrayLike, shortfall: ArrayLike, p: ArrayLike) -> Array:
    """Each day's (loss − VaR)⁺ / (p ES) + VaR / ES + log ES − 1 (Patton, Ziegel and Chen 2019).

    It judges VaR and ES together. Differences between forecasts don't depend on the data's unit.
    It is NaN where anything is missing, and infinite where ES is not positive.

    Example:
        >>> tailjax.backtests.fz0_scores([0.0, 1.0], 0.5, 1.0, 0.25).tolist()
        [-0.5, 1.5]
    """
    losses, var, _ = paired(losses, var)
    scores: Array = daily_fz0(losses, var, paired(losses, shortfall)[1], jnp.asarray(p, var.dtype))
    return scores


def daily_fz0(losses: Values, var: Values, shortfall: Values, p: Values) -> Values:
    xp, both = namespace(losses), (losses == losses) & (var == var)
    sound = both & (shortfall > 0)
    var, es = masked(sound, var, 0), masked(sound, shortfall, 1)
    excess = xp.maximum(masked(sound, losses, 0) - var, 0) / p
    scores = masked(sound, (excess + var) / es + xp.log(es) - 1, xp.inf)
    return masked(both & (shortfall == shortfall), scores, xp.nan)


def mean_score(scores: Values) -> Values:
    """Along the last axis, the mean of the days that have a score, and NaN if none has."""
    xp, seen = namespace(scores), scores == scores
    n = counts(seen, -1)
    mean = masked(seen, scores, 0).sum(axis=-1) / xp.maximum(n, 1).astype(scores.dtype)
    return xp.where(n > 0, mean, xp.nan)


def smooth_check_loss(margin: Array, p: Array) -> tuple[Array, Array, Array]:
    """A day's check loss with its kink rounded off, its slope, and a curvature for Newton steps.

    `margin` is VaR − loss in units of the smoothing width: |m| becomes √(1 + m²). The true
    curvature falls like |m|⁻³, so a step can't see the kinks that it is about to cross. One that
    falls like m⁻² needs far fewer steps, and leads to the same minimum. All three are 0 where
    `margin` is NaN.
    """
    missing = jnp.isnan(margin)
    # In the hottest loop, XLA works out a quotient once, but a product for each of its uses.
    square = jnp.where(missing, jnp.inf, 2 + 2 * margin * margin)
    root, curvature = jnp.sqrt(2 * square), 1 / square
    slope = jnp.where(missing, 0, (p - 0.5) * root + margin) / root
    return jnp.where(missing, 0, margin * slope + root * curvature / 2), slope, curvature

"""Scores that the true quantile minimises."""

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
    losses, var, both = paired(losses, var)
    p = jnp.asarray(p, losses.dtype)
    margin = jnp.where(both, var - losses, 0)
    mean = mean_where(both, jnp.where(margin < 0, p - 1, p) * margin)
    return jnp.where(count(both) > 0, mean, jnp.nan)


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

"""The size of a series' usual move."""

import jax.numpy as jnp
from jax import Array

from tailjax.numerics.arrays import mean_where


def robust_scale(losses: Array) -> Array:
    """A standard deviation for normal data, little moved by an outlier or by days of no change."""

    def spread(deviations: Array) -> Array:
        moved = (losses != 0) & ~jnp.isnan(losses) & (deviations != 0)
        return 1.479 * mean_where(moved, jnp.sqrt(jnp.abs(jnp.where(moved, deviations, 1)))) ** 2

    limit = 10 * spread(losses)
    return spread(losses - mean_where(~jnp.isnan(losses), jnp.clip(losses, -limit, limit)))


def in_scales(losses: Array, scale: Array) -> Array:
    """`losses / scale`, whose derivative is not spoilt by a loss that is not finite."""
    finite = jnp.isfinite(losses)
    return jnp.where(finite, jnp.where(finite, losses, 0) / scale, losses)

"""One day's forecast as that of several: its spread grows with their root, its drift with them."""

import jax.numpy as jnp
from jax import Array

from tailjax.dynamic.forecaster import Forecasts
from tailjax.numerics.arrays import count, mean_where

_PLAIN = 4  # standard errors, below which a mean is taken for noise, as that of returns nearly is


def by_square_root(training: Array, daily: Forecasts, days: int) -> Forecasts:
    """days × m + √days × (VaR − m), where m is the training days' mean if that is plainly not 0."""
    if days == 1:
        return daily
    seen = jnp.isfinite(training)
    losses, n = jnp.where(seen, training, 0), jnp.maximum(count(seen), 1).astype(training.dtype)
    mean = mean_where(seen, losses)
    noise = _PLAIN**2 * mean_where(seen, (losses - mean) ** 2) / n
    plain = mean**2 > noise
    drift = jnp.where(plain, mean - noise / jnp.where(plain, mean, 1), 0)
    var, shortfall = (days * drift + days**0.5 * (x - drift) for x in daily[:2])
    return daily._replace(var=var, shortfall=shortfall)

"""One day's forecast as that of several: its spread grows with their root, its drift with them."""

import jax.numpy as jnp
from jax import Array

from tailjax.dynamic.forecaster import Forecasts

_PLAIN = 4  # standard errors, below which a mean is taken for noise, as that of returns nearly is


def by_square_root(training: Array, daily: Forecasts, days: int) -> Forecasts:
    """days × m + √days × (VaR − m), where m is the training days' mean if that is plainly not 0."""
    if days == 1:
        return daily
    seen = jnp.isfinite(training)
    losses, n = jnp.where(seen, training, 0), jnp.maximum(seen.sum(0, training.dtype), 1)
    mean = losses.sum(0, keepdims=True) / n[None]
    noise = _PLAIN**2 * jnp.where(seen, (losses - mean) ** 2, 0).sum(0)[None] / n[None] ** 2
    plain = mean**2 > noise
    drift = jnp.where(plain, mean - noise / jnp.where(plain, mean, 1), 0)
    var, shortfall = (days * drift + days**0.5 * (x - drift) for x in daily[:2])
    return daily._replace(var=var, shortfall=shortfall)

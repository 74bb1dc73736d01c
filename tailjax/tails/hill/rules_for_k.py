"""Rules that choose k for Hill's estimator. Each takes ρ = −1, and returns k as a float."""

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.numerics.compiler import loops
from tailjax.tails.hill.log_moments import Logs


def drees_kaufmann(logs: Logs) -> Array:
    """Drees and Kaufmann (1998): from where the Hill path first strays further than chance."""
    hill, k = logs.moments(1)[0], logs.ks
    inside = (k >= 2) & (k < logs.size)
    pilot = hill[logs.level(2 * jnp.sqrt(logs.size))]

    def strays(bar: Array) -> Array:
        """For each k, whether √i |H(i) − H(k)| > bar for some i ≤ k."""
        reach = jnp.where(inside, bar / jnp.sqrt(k), jnp.inf)
        above, below = hill > jax.lax.cummin(hill + reach), hill < jax.lax.cummax(hill - reach)
        return inside & (above | below)

    first = 2.5 * pilot * logs.size**0.25
    bar = loops.while_loop(
        lambda bar: ~jnp.any(strays(bar)) & (bar > 1e-3 * first), lambda bar: 0.9 * bar, first
    )
    near, far = k[jnp.argmax(strays(bar**0.7))], k[jnp.argmax(strays(bar))]
    return (2 * pilot**2) ** (1 / 3) / 3 * (near / far**0.7) ** (1 / 0.3)


def guillou_hall(logs: Logs) -> Array:
    """Guillou and Hall (2001): the k from which a test for a trend in the spacings stays high."""
    k, ranks = logs.ks, jnp.arange(logs.values.size, dtype=jnp.int32)
    scaled = k * logs.spacings()
    total = jnp.cumsum(scaled)
    trend = (k + 1) - 2 * jnp.cumsum(k * scaled) / total
    squares = jnp.cumsum(jnp.where(total > 0, 3 * trend**2 / k, 0))
    first, last = ranks - ranks // 2, ranks + ranks // 2
    mean = (squares[last] - squares[jnp.maximum(first - 1, 0)]) / (last - first + 1).astype(k.dtype)
    low = (last < logs.m) & (mean < 1.25**2)
    return jnp.max(jnp.where(low, k, 0)) + 1


def amse(logs: Logs) -> Array:
    """Beirlant et al. (2004): the median k of least estimated asymptotic mean squared error.

    The scaled spacings up to each k₀ ≤ m/2 are regressed on i/(k₀ + 1). The intercept estimates
    γ and the slope b, and γ²/k + (b k / 2k₀)² is least at k = (2 γ² k₀² / b²)^⅓.
    """
    k = logs.ks
    scaled = k * logs.spacings()
    hill = jnp.cumsum(scaled) / k
    slope = 12 * (jnp.cumsum(k * scaled) / (k * (k + 1)) - hill / 2)
    best = (2 * ((hill - slope / 2) * k / slope) ** 2) ** (1 / 3)
    return jnp.nanmedian(jnp.where((k >= 3) & (2 * k <= logs.size), best, jnp.nan))


RULES = {"drees_kaufmann": drees_kaufmann, "guillou_hall": guillou_hall, "amse": amse}

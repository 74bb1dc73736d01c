"""The binomial distribution function, for a number of trials known only at run time."""

from math import isqrt

import jax.numpy as jnp
from jax import Array


def _table(n: Array, p: Array, most_trials: int) -> tuple[Array, Array]:
    """The lowest count of a window of 6 standard deviations about the mean, and the CDF on it.

    The probabilities are built from their ratios, so no large factorials cancel.
    """
    reach = 3 * isqrt(most_trials) + 12
    trials = n.astype(p.dtype)
    lowest = jnp.maximum(jnp.floor(trials * p) - reach, 0)
    counts = lowest + jnp.arange(1, 2 * reach, dtype=p.dtype)
    ratios = jnp.maximum(trials - counts + 1, 0) / counts * p / (1 - p)
    logs = jnp.concatenate([jnp.zeros(1, p.dtype), jnp.cumsum(jnp.log(ratios))])
    totals = jnp.cumsum(jnp.exp(logs - jnp.max(logs)))
    return lowest.astype(jnp.int32), totals / totals[-1]


def cdf(successes: Array, n: Array, p: Array, most_trials: int) -> Array:
    """P(X ≤ successes), to within 10⁻⁸, for `n` ≤ `most_trials`."""
    lowest, table = _table(n, p, most_trials)
    place = successes - lowest
    return jnp.where(place < 0, 0, table[jnp.clip(place, 0, table.size - 1)])


def quantiles(levels: Array, n: Array, p: Array, most_trials: int) -> Array:
    """For each of `levels`, the least count whose CDF reaches it."""
    lowest, table = _table(n, p, most_trials)
    return lowest + jnp.sum(table[None, :] < levels[:, None], axis=1, dtype=jnp.int32)

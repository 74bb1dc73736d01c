"""The binomial distribution function, for a number of trials known only at run time."""

from math import isqrt

import jax.numpy as jnp
from jax import Array

from tailjax.numerics.namespaces import Values, namespace


def _table(n: Values, p: Values, most_trials: int) -> tuple[Values, Values]:
    """The lowest count of a window of 6 standard deviations about the mean, and the CDF on it.

    The probabilities are built from their ratios, so no large factorials cancel.
    """
    xp, reach = namespace(n), 3 * isqrt(most_trials) + 12
    trials = n.astype(p.dtype)
    lowest = xp.maximum(xp.floor(trials * p) - reach, 0)
    counts = lowest + xp.arange(1, 2 * reach, dtype=p.dtype)
    ratios = xp.maximum(trials - counts + 1, 0) / counts * p / (1 - p)
    logs = xp.concatenate([xp.zeros(1, p.dtype), xp.cumsum(xp.log(ratios))])
    totals = xp.cumsum(xp.exp(logs - xp.max(logs)))
    return lowest.astype("int32"), totals / totals[-1]


def cdf(successes: Values, n: Values, p: Values, most_trials: int) -> Values:
    """P(X ≤ successes), to within 10⁻⁸, for one `n` ≤ `most_trials`."""
    xp, (lowest, table) = namespace(n), _table(n, p, most_trials)
    place = successes - lowest
    return xp.where(place < 0, 0, table[xp.clip(place, 0, table.size - 1)])


def quantiles(levels: Array, n: Array, p: Array, most_trials: int) -> Array:
    """For each of `levels`, the least count whose CDF reaches it."""
    lowest, table = _table(n, p, most_trials)
    least: Array = lowest + jnp.sum(table[None, :] < levels[:, None], axis=1, dtype=jnp.int32)
    return least

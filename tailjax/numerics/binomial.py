"""The binomial distribution function, for a number of trials known only at run time."""

from math import isqrt

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree

from tailjax.numerics.compiler.xla import fold_days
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


_Walk = tuple[Array, Array, Array, tuple[Array, ...]]


def _next_count(given: PyTree, walk: _Walk, _: None) -> _Walk:
    """Add a count's unscaled probability, and note which of the bars the sum is still below."""
    (trials, odds, highest, bars), (successes, mass, total, below) = given, walk
    inside = successes <= highest
    total += jnp.where(inside, mass, 0)
    mass *= jnp.where(inside, odds * (trials - successes) / (successes + 1), 0)
    each = zip(below, bars, strict=True)
    below = tuple(jnp.where(inside & (total < bar), x + 1, x) for x, bar in each)
    return successes + 1, mass, total, below


def quantiles(levels: Array, n: Array, p: Array) -> Array:
    """For each of `levels`, the least count whose CDF reaches it.

    It walks over 6 standard deviations each side of the mean, first for the probabilities' sum.
    """
    levels, p = jax.lax.stop_gradient((levels, p))
    trials = n.astype(p.dtype)
    mean, reach = trials * p, 6 * jnp.sqrt(trials * p * (1 - p)) + 6
    lowest, highest = jnp.maximum(jnp.floor(mean - reach), 0), jnp.minimum(mean + reach, trials)
    steps = jnp.nan_to_num(highest - lowest + 1).astype(jnp.int32)
    zero = jnp.zeros_like(p)

    def walked(*bars: Array) -> _Walk:
        given = trials, p / (1 - p), highest, bars
        start = lowest, zero + 1e-20, zero, (zero,) * len(bars)
        return fold_days(_next_count, given, start, None, steps)

    below = jnp.stack(walked(*levels * walked()[2])[3])
    return jnp.nan_to_num(lowest + below).astype(jnp.int32)

"""Monte Carlo p-values, for when hits are too few for a χ² law.

A simulated record is only its days of a hit, so the work grows with the hits and not with the days.
Ties count against rejecting, so a test rejects no more often than its level says.
"""

from math import ceil, log1p, sqrt
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.evaluation.comparison import Verdict
from tailjax.evaluation.record import Record, clustering_statistic, coverage_statistic, whitening
from tailjax.numerics.arrays import count, epsilon, mean_where
from tailjax.numerics.xla import sum_rows

_EVI = 1 / 3  # of the excesses that the ES test is simulated for
_MOST_EXCESSES = 128  # beyond this many, their mean shrinks like a root


class MonteCarlo(NamedTuple):
    """A p-value for each test. NaN where there are too few days."""

    kupiec: Array
    independence: Array
    christoffersen: Array
    dynamic_quantile: Array


def _exponentials(key: Array, rows: int, draws: int) -> Array:
    """Each row has its own key, so that more padding leaves the first rows as they were."""
    keys = jax.vmap(jax.random.fold_in, (None, 0))(key, jnp.arange(rows, dtype=jnp.uint32))
    return jax.vmap(lambda key: jax.random.exponential(key, (draws,), jnp.float32))(keys)


def hit_days(key: Array, p: float, days: int, draws: int) -> Array:
    """The days of the hits, rising down each of `draws` columns until they have passed `days`."""
    most = min(ceil(days * p + 6 * sqrt(days * p)) + 4, days)
    waits = jnp.minimum(_exponentials(key, most, draws) / -log1p(-p), days).astype(jnp.int32)
    return jnp.cumsum(waits + 1, axis=0, dtype=jnp.int32) - 1


def p_values(record: Record, n: Array, p: Array, days: Array, lags: int) -> MonteCarlo:
    """`n` is `record.n`. Where a batch has one `n`, most of the work is done once for all."""
    coverage, clustering = jax.vmap(_likelihood_ratios, (1, None, None))(days, n, p)
    kupiec, independence = record.kupiec(p).statistic, record.independence().statistic
    return MonteCarlo(
        _rank(kupiec, coverage),
        _rank(independence, clustering),
        _rank(kupiec + independence, coverage + clustering),
        _rank(
            record.dynamic_quantile(p, lags).statistic,
            _dynamic_quantile(record.regression_days(lags)[1], n, p, days, lags),
        ),
    )


def _rank(observed: Array, simulated: Array) -> Array:
    rounding = sqrt(epsilon(observed))
    as_large = count(simulated >= observed * (1 - rounding) - rounding).astype(observed.dtype)
    return jnp.where(jnp.isnan(observed), jnp.nan, (1 + as_large) / (1 + simulated.size))


def _likelihood_ratios(days: Array, n: Array, p: Array) -> tuple[Array, Array]:
    hits, pairs = count(days < n), count((jnp.diff(days) == 1) & (days[1:] < n))
    counts = jnp.stack([hits, pairs, count(days == 0), count(days == n - 1), n])
    return coverage_statistic(hits, n, p), clustering_statistic(*counts.astype(p.dtype))


def _dynamic_quantile(var: Array, n: Array, p: Array, days: Array, lags: int) -> Array:
    """The statistic of each simulated record: what the lags explain, and then the centred `var`."""
    rows, explained = jax.vmap(_on_the_lags, (1, None, None, None), -1)(days, n, p, lags)
    # ahead[t, j] is the VaR j days after day t, and 0 past the end.
    padded = jnp.pad(var, (0, lags + 1))
    ahead = jnp.stack([padded[j : j + var.size + 1] for j in range(lags + 1)], axis=1)
    with_hit, *with_lags = sum_rows(ahead, days, count(jnp.min(days, axis=1) < n)).T
    # The constant is column 0, and is orthogonal to `var`.
    overlaps = [
        sum(rows[i, j] * with_lags[j - 1] for j in range(1, i + 1)) for i in range(1, lags + 1)
    ]
    square = jnp.sum(var**2)
    left = square - sum(x**2 for x in overlaps)
    product = with_hit - sum(x * y for x, y in zip(overlaps, explained[1:], strict=True))
    new = left > epsilon(p) ** 0.6 * square
    added = jnp.where(new, product**2 / jnp.where(new, left, 1), 0)
    statistics: Array = (jnp.sum(explained**2, axis=0) + added) / (p * (1 - p))
    return statistics


def _on_the_lags(days: Array, n: Array, p: Array, lags: int) -> tuple[Array, Array]:
    """For X, the constant and the lagged hits of one record: its whitening T, and T X'(hit − p)."""
    lag = jnp.arange(lags + 1, dtype=jnp.int32)
    # shifted[a, i] is the day on which hit i is lag a. It can share that only with nearby hits.
    shifted = days[None, :] + lag[:, None]
    used = (shifted >= lags) & (shifted < n)
    before = jnp.pad(days, (lags, 0), constant_values=-1 - lags)
    gaps = jnp.stack([days - before[lags - i : before.size - i] for i in range(lags + 1)])
    follows = jnp.any(gaps[None, :, :] == lag[:, None, None], axis=1)
    pairs = jnp.sum(used[:, None, :] & follows[None, :, :], axis=2, dtype=jnp.int32)
    products = pairs[jnp.minimum(lag[:, None], lag[None, :]), jnp.abs(lag[:, None] - lag[None, :])]
    sums = jnp.diagonal(products).at[0].set(n - lags)
    rows, _ = whitening(products.at[0].set(sums).at[:, 0].set(sums).astype(p.dtype))
    with_hits = products[0].astype(p.dtype) - p * sums.astype(p.dtype)
    return rows, jnp.sum(rows * with_hits[None, :], axis=1)


def mean_excesses(key: Array, draws: int) -> Array:
    """Row k − 1 holds `draws` means of k generalised Pareto excesses whose expectation is 1."""
    excesses = jnp.expm1(_EVI * _exponentials(key, _MOST_EXCESSES, draws)) * (1 - _EVI) / _EVI
    sizes = jnp.arange(1, _MOST_EXCESSES + 1, dtype=excesses.dtype)
    return jnp.cumsum(excesses, axis=0) / sizes[:, None]


def shortfall_test(losses: Array, var: Array, shortfall: Array, means: Array) -> Verdict:
    hit = (losses > var) & ~jnp.isnan(shortfall)
    hits = count(hit)
    mean = mean_where(hit, (losses - var) / jnp.maximum(shortfall - var, 0))
    mean = jnp.where(hits > 0, mean, jnp.nan)
    shrink = jnp.sqrt(jnp.minimum(_MOST_EXCESSES / hits.astype(mean.dtype), 1))
    simulated = 1 + shrink * (means[jnp.clip(hits, 1, _MOST_EXCESSES) - 1] - 1)
    return Verdict(mean, _rank(mean, simulated))

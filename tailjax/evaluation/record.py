"""A record of hits, and the test statistics that are worked out from it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import xlog1py

from tailjax.numerics import binomial
from tailjax.numerics.arrays import count, epsilon, mean_where
from tailjax.numerics.special import chi_squared_survival

LAGS = 4
"""The earlier hits among the DQ test's regressors, as Engle and Manganelli take them."""


class ChiSquared(NamedTuple):
    """A test statistic with its asymptotic p-value. NaN where there are too few days."""

    statistic: Array
    degrees_of_freedom: Array
    p_value: Array


class Record(NamedTuple):
    """`n` consecutive days, then padding. `backtests` says what each test is."""

    hit: Array
    var: Array
    n: Array

    @classmethod
    def from_consecutive(cls, losses: Array, var: Array) -> "Record":
        return cls(losses > var, var, count(~jnp.isnan(losses)))

    def kupiec(self, p: Array) -> ChiSquared:
        return _chi_squared(coverage_statistic(count(self.hit), self.n, p), 1, self.n > 0)

    def independence(self) -> ChiSquared:
        ends = count(self.hit[0]), count(self.hit[jnp.maximum(self.n - 1, 0)])
        counts = jnp.stack([count(self.hit), count(self.hit[:-1] & self.hit[1:]), *ends, self.n])
        return _chi_squared(clustering_statistic(*counts.astype(self.var.dtype)), 1, self.n > 1)

    def christoffersen(self, p: Array) -> ChiSquared:
        return _chi_squared(self.kupiec(p).statistic + self.independence().statistic, 2, self.n > 1)

    def regression_days(self, lags: int) -> tuple[Array, Array]:
        """The days that have `lags` days before them, and the VaR centred on those and else 0."""
        day = jnp.arange(self.hit.size, dtype=jnp.int32)
        used = (day >= lags) & (day < self.n)
        return used, _standardised(used, self.var)

    def dynamic_quantile(self, p: Array, lags: int) -> ChiSquared:
        used, var = self.regression_days(lags)
        hit = self.hit.astype(p.dtype)
        earlier = [jnp.roll(hit, lag) for lag in range(1, lags + 1)]
        table = jnp.where(used[None, :], jnp.stack([jnp.ones_like(hit), var, *earlier, hit - p]), 0)
        products = table @ table.T
        rows, rank = whitening(products[:-1, :-1])
        explained = jnp.sum((rows @ products[:-1, -1]) ** 2)
        return _chi_squared(explained / (p * (1 - p)), rank, self.n > 2 * lags + 2, lags + 2)

    def traffic_light(self, p: Array) -> Array:
        hits = count(self.hit)
        below = binomial.cdf(hits, self.n, p, self.hit.size)
        zone = count(below >= jnp.array([0.95, 0.9999], p.dtype))
        return jnp.where(self.n == 0, -1, jnp.where(hits == 0, 0, zone))


def coverage_statistic(hits: Array, n: Array, p: Array) -> Array:
    observed = jnp.stack([n - hits, hits]).astype(p.dtype)
    return _deviance(observed, jnp.sum(observed) * jnp.stack([1 - p, p]))


def clustering_statistic(hits: Array, pairs: Array, first: Array, last: Array, n: Array) -> Array:
    """From the counts of hits: in all, on the day after another, on the first and the last day."""
    into, out_of = hits - first - pairs, hits - last - pairs
    observed = jnp.array([[n - 1 - pairs - into - out_of, into], [out_of, pairs]])
    expected = jnp.outer(observed.sum(axis=1), observed.sum(axis=0)) / observed.sum()
    return _deviance(observed, expected)


def _deviance(observed: Array, expected: Array) -> Array:
    """2 Σ O log(O/E). Counts stay in logs, so no likelihood underflows."""
    excess = jnp.where(observed > 0, (observed - expected) / expected, 0)
    return jnp.maximum(2 * jnp.sum(xlog1py(observed, excess)), 0)


def _chi_squared(
    statistic: Array, freedom: Array | int, enough: Array, most: int = 2
) -> ChiSquared:
    freedom = jnp.asarray(freedom, jnp.int32)
    statistic = jnp.where(enough, statistic, jnp.nan)
    return ChiSquared(statistic, freedom, chi_squared_survival(statistic, freedom, most))


def _standardised(used: Array, x: Array) -> Array:
    """`x` centred and scaled on the days `used`, or zeros if it varies only by rounding."""
    size = jnp.max(jnp.where(used, jnp.abs(x), 0))
    shifted = (x - x[jnp.argmax(used)]) / size
    centred = jnp.where(used, shifted - mean_where(used, shifted), 0)
    spread = jnp.max(jnp.abs(centred))
    return jnp.where(spread > 64 * epsilon(x), centred / spread, 0)


def whitening(products: Array) -> tuple[Array, Array]:
    """T with T'T = (X'X)⁺, and the rank of X, from X'X. A column that adds nothing gets zeros."""
    least = epsilon(products) ** 0.6 * jnp.diagonal(products)
    size = len(products)

    def sweep(table: Array, i: Array) -> tuple[Array, tuple[Array, Array]]:
        new = table[i, i] > least[i]
        row = jnp.where(new, table[i] * jax.lax.rsqrt(jnp.where(new, table[i, i], 1)), 0)
        return table - jnp.outer(row[:size], row), (row[size:], new)

    table = jnp.hstack([products, jnp.eye(size, dtype=products.dtype)])
    swept: tuple[Array, Array] = jax.lax.scan(sweep, table, jnp.arange(size, dtype=jnp.int32))[1]
    return swept[0], count(swept[1])

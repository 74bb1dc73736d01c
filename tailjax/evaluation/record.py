"""A record of hits, and the test statistics that are worked out from it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import xlog1py

from tailjax.numerics import binomial
from tailjax.numerics.arrays import count, epsilon, mean_where
from tailjax.numerics.special import chi_squared_survival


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
        hits = count(self.hit)
        observed = jnp.stack([self.n - hits, hits]).astype(self.var.dtype)
        expected = jnp.sum(observed) * jnp.stack([1 - p, p])
        return _chi_squared(_deviance(observed, expected), 1, self.n > 0)

    def independence(self) -> ChiSquared:
        hits, last = count(self.hit), self.hit[jnp.maximum(self.n - 1, 0)]
        both = count(self.hit[:-1] & self.hit[1:])
        into, out_of = hits - count(self.hit[0]) - both, hits - count(last) - both
        neither = self.n - 1 - both - into - out_of
        observed = jnp.array([[neither, into], [out_of, both]], self.var.dtype)
        expected = jnp.outer(observed.sum(axis=1), observed.sum(axis=0)) / observed.sum()
        return _chi_squared(_deviance(observed, expected), 1, self.n > 1)

    def christoffersen(self, p: Array) -> ChiSquared:
        return _chi_squared(self.kupiec(p).statistic + self.independence().statistic, 2, self.n > 1)

    def dynamic_quantile(self, p: Array, lags: int) -> ChiSquared:
        day = jnp.arange(self.hit.size, dtype=jnp.int32)
        used = (day >= lags) & (day < self.n)
        hit = self.hit.astype(p.dtype)
        earlier = [jnp.roll(hit, lag) for lag in range(1, lags + 1)]
        columns = [jnp.ones_like(hit), _standardised(used, self.var), *earlier, hit - p]
        table = jnp.where(used[None, :], jnp.stack(columns), 0)
        explained, rank = _projection(table @ table.T)
        return _chi_squared(explained / (p * (1 - p)), rank, self.n > 2 * lags + 2, lags + 2)

    def traffic_light(self, p: Array) -> Array:
        hits = count(self.hit)
        below = binomial.cdf(hits, self.n, p, self.hit.size)
        zone = count(below >= jnp.array([0.95, 0.9999], p.dtype))
        return jnp.where(self.n == 0, -1, jnp.where(hits == 0, 0, zone))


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


def _projection(products: Array) -> tuple[Array, Array]:
    """y'X (X'X)⁺ X'y and the rank of X, from the cross products of the columns of X and then y."""
    least = epsilon(products) ** 0.6 * jnp.diagonal(products)
    explained, rank = jnp.zeros((), products.dtype), jnp.int32(0)
    for i in range(len(products) - 1):
        new = products[i, i] > least[i]
        weight = jnp.where(new, 1 / jnp.where(new, products[i, i], 1), 0)
        explained, rank = explained + weight * products[i, -1] ** 2, rank + count(new)
        products -= weight * jnp.outer(products[i], products[i])
    return explained, rank

"""Order statistics, and the empirical distribution that they define."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tailjax.numerics import binomial
from tailjax.numerics.arrays import count
from tailjax.numerics.status import screen


class Sample(NamedTuple):
    """A sorted series.

    Estimators take this and not the series, because NumPy sorts many times faster than XLA: the
    table layer sorts once, outside JAX, for all methods.
    """

    descending: Array  # the largest first, then the NaN padding
    n: Array
    in_order: Array | None = None  # the series itself, for a method that needs its time order

    @classmethod
    def of(cls, losses: Array) -> "Sample":
        return cls.from_sorted(-jnp.sort(-losses))

    @classmethod
    def from_sorted(cls, descending: Array) -> "Sample":
        return cls(descending, count(~jnp.isnan(descending)))

    @property
    def size(self) -> Array:
        """`n` as a float, and at least 1 so that it can divide."""
        return jnp.maximum(self.n, 1).astype(self.descending.dtype)

    @property
    def ranks(self) -> Array:
        return jnp.arange(self.descending.size, dtype=jnp.int32)

    def at(self, rank: Array | int) -> Array:
        """The observation with `rank` others above it; past either end, the one at that end."""
        return self.descending[jnp.clip(rank, 0, jnp.maximum(self.n - 1, 0))]

    def screen(self, at_least: int) -> Array:
        return screen(self.n, self.at(self.n - 1), self.at(0), at_least)

    def quantile(self, p: Array) -> Array:
        """The level exceeded with probability `p`, interpolated as NumPy does by default."""
        place = (self.size - 1) * p
        rank = jnp.floor(place)
        upper, lower = self.at(rank.astype(jnp.int32)), self.at(rank.astype(jnp.int32) + 1)
        return upper + (place - rank) * (lower - upper)

    def integral(self, start: Array | float, p: Array) -> Array:
        """The integral of the step quantile function over probabilities from `start` to `p`."""
        ranks = self.ranks.astype(p.dtype)
        shares = jnp.minimum(ranks + 1, self.size * p) - jnp.maximum(ranks, self.size * start)
        inside = (shares > 0) & (self.ranks < self.n)
        return jnp.sum(shares * jnp.where(inside, self.descending, 0)) / self.size

    def survival(self, x: Array) -> Array:
        """The share of observations above `x`."""
        return jnp.where(jnp.isnan(x), x, count(self.descending > x).astype(x.dtype) / self.size)

    def interval(self, p: Array, confidence: Array) -> tuple[Array, Array]:
        """Order statistics that enclose the true quantile with at least this `confidence`.

        The number of observations above that quantile is binomial, whatever the law. A side on
        which the sample has no such observation is infinite.
        """
        levels = jnp.stack([1 - confidence, 1 + confidence]) / 2
        few, many = binomial.quantiles(levels, self.n, p, self.descending.size)
        low = jnp.where(many < self.n, self.at(many), -jnp.inf)
        high = jnp.where(few > 0, self.at(few - 1), jnp.inf)
        return low, high

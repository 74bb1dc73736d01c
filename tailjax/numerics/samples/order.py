"""Order statistics, and the empirical distribution that they define."""

from collections.abc import Callable
from math import isqrt
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr

from tailjax.numerics import binomial
from tailjax.numerics.arrays import count
from tailjax.numerics.compiler.serial import one_by_one
from tailjax.numerics.samples import clustering
from tailjax.numerics.status import screen


@jax.custom_jvp
@one_by_one
def largest_first(values: Array) -> Array:
    """`values` from the largest down, and then their NaN.

    Integers are sorted several times faster than floats, and a float's bits can be made to rank as
    it does.
    """
    integers = jnp.iinfo(f"int{8 * values.dtype.itemsize}")  # type: ignore[no-untyped-call]

    def ranked(bits: Array) -> Array:
        """Negative floats rank backwards. This is its own inverse."""
        return jnp.where(bits < 0, bits ^ integers.max, bits)

    keys = ranked(jax.lax.bitcast_convert_type(-values, integers.dtype))
    keys = jax.lax.sort(jnp.where(jnp.isnan(values), integers.max, keys), is_stable=False)
    return -jax.lax.bitcast_convert_type(ranked(keys), values.dtype)


@largest_first.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    order = jnp.argsort(-primals[0])
    return primals[0][order], tangents[0][order]


def leading(descending: Array, holds: Callable[[Array], Array]) -> Array:
    """How many values a test `holds` of, if it holds of the first and then of no more.

    It looks at every √n-th, and then at one run between those, which is quicker than a count.
    """
    stride = isqrt(descending.size) + 1
    start = stride * count(holds(descending[stride - 1 :: stride]))
    places = start + jnp.arange(stride, dtype=jnp.int32)
    run = jnp.take(descending, places, mode="clip")
    return start + count(holds(run) & (places < descending.size))


class Sample(NamedTuple):
    """A sorted series.

    Estimators take this and not the series, because NumPy sorts many times faster than XLA: the
    table layer sorts once, outside JAX, for all methods.
    """

    descending: Array  # the largest first, then the NaN padding
    n: Array
    in_order: Array | None = None  # the series itself, for a method that needs its time order
    inflation: Array | float = 1.0  # of an estimate's variance, by clusters of large losses
    span: Array | float = 1.0  # the days that each loss sums, if they overlap

    @classmethod
    def of(cls, losses: Array) -> "Sample":
        # Each is a kernel of its own, so that the `inflation` is dropped where nothing reads it.
        untimed = one_by_one(cls.from_sorted)(largest_first(losses))
        return one_by_one(cls.timed)(untimed, losses)

    @classmethod
    def from_sorted(cls, descending: Array) -> "Sample":
        return cls(descending, leading(descending, lambda x: ~jnp.isnan(x)))

    def timed(
        self, losses: Array, span: Array | float = 1.0, *, independent: Array | bool = False
    ) -> "Sample":
        """With the `inflation` that `losses`, the same in time order, show."""
        span = jnp.asarray(span, losses.dtype)
        factor = clustering.inflation(
            losses, self.descending, self.n, span, independent=independent
        )
        return self._replace(inflation=factor, span=span)

    def widened(
        self, p: Array, z: Array, value: Array, interval: tuple[Array, Array]
    ) -> tuple[Array, Array]:
        """The `interval` of independent days for a `value` at `p`, allowing for clusters."""
        middle, ends = self.quantile(0.5 + p), jnp.stack(interval)
        factor = jnp.asarray(self.inflation, p.dtype)
        heights = clustering.widened(value - middle, ends - middle, z, factor, self.size)
        low, high = jnp.where(factor > 1, middle + heights, ends)
        return low, high

    @property
    def size(self) -> Array:
        """`n` as a float, and at least 1 so that it can divide."""
        return jnp.maximum(self.n, 1).astype(self.descending.dtype)

    @property
    def ranks(self) -> Array:
        return jnp.arange(self.descending.size, dtype=jnp.int32)

    def at(self, rank: Array | int) -> Array:
        """The observation with `rank` others above it; past either end, the one at that end."""
        return jnp.take(self.descending, jnp.minimum(rank, self.n - 1), mode="clip")

    def screen(self, at_least: int) -> Array:
        return screen(self.n, self.at(self.n - 1), self.at(0), at_least)

    def quantile(self, p: Array) -> Array:
        """The level exceeded with probability `p`, interpolated as NumPy does by default."""
        place = (self.size - 1) * p
        rank = jnp.floor(place)
        upper, lower = self.at(jnp.stack([rank, rank + 1]).astype(jnp.int32))
        level: Array = upper + (place - rank) * (lower - upper)
        return level

    def integral(self, start: Array | float, p: Array) -> Array:
        """The integral of the step quantile function over probabilities from `start` to `p`."""
        ranks = jnp.arange(self.descending.size, dtype=p.dtype)
        shares = jnp.minimum(ranks + 1, self.n.astype(p.dtype) * p) - jnp.maximum(
            ranks, self.size * start
        )
        parts = shares * jnp.where(shares > 0, self.descending, 0)
        return (
            jnp.dot(parts, jnp.ones_like(parts), precision="highest") / self.size
        )  # XLA's quickest sum

    def survival(self, x: Array) -> Array:
        """The share of observations above `x`."""
        return jnp.where(jnp.isnan(x), x, self.above(x).astype(x.dtype) / self.size)

    def above(self, x: Array | float) -> Array:
        """How many observations are above `x`."""
        return leading(self.descending, lambda values: values > x)

    def interval(self, p: Array, z: Array) -> tuple[Array, Array]:
        """Order statistics that enclose the true quantile with a chance of at least Φ(z) − Φ(−z).

        The number of independent observations above that quantile is binomial, whatever the
        distribution. A side on which the sample has no such observation is infinite.
        """
        few, many = binomial.quantiles(ndtr(jnp.stack([-z, z])), self.n, p)
        low = jnp.where(many < self.n, self.at(many), -jnp.inf)
        high = jnp.where(few > 0, self.at(few - 1), jnp.inf)
        return low, high

"""A fitted tail above a threshold, joined to the empirical distribution below it."""

from abc import ABC, abstractmethod
from dataclasses import field

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.numerics.arrays import count, pytree
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.status import Status, first_fault, flag
from tailjax.tails import layers
from tailjax.tails.base import Interval, StaticFit

LEAST_EXCEEDANCES = 10
_LEAST_DISTINCT = 5
_COMPARED = 256  # exceedances, at the most, with the fitted tail
_WATCHED, _IMPOSSIBLE = 5, 1e-6  # the largest losses, and the chance below which they refute a fit


@pytree
class SplicedFit(StaticFit, ABC):
    """A method fills in the distribution of a loss given that it exceeds the threshold.

    Its `depth` is log(k / (n p)): 0 at the threshold, and greater further out.
    """

    _share: Array | None = field(default=None, kw_only=True)  # in the tail, if it is not k/n
    _events: Array | None = field(default=None, kw_only=True)  # `_independent`, if it is not k

    @abstractmethod
    def _tail_quantile(self, depth: Array) -> Array: ...

    @abstractmethod
    def _tail_shortfall(self, depth: Array) -> Array: ...

    @abstractmethod
    def _tail_survival(self, x: Array) -> Array: ...

    @abstractmethod
    def _tail_interval(self, depth: Array, zs: Array) -> Array:
        """The VaR at each of `zs` standard errors from its estimate, the lower end first."""

    @property
    def _count(self) -> Array:
        return jnp.maximum(self.k, 1).astype(self.evi.dtype)

    @property
    def _rate(self) -> Array:
        return self._count / self._sample.size if self._share is None else self._share

    @property
    def _independent(self) -> Array:
        events = self.k if self._events is None else self._events
        return jnp.maximum(events, 1).astype(self.evi.dtype)

    def _depth(self, p: Array) -> Array:
        return jnp.log(self._rate / jnp.minimum(p, self._rate))

    def _in_tail(self, p: Array) -> Array:
        return p <= self._rate * (1 + 1e-6)

    @jax.jit  # traced once, though every answer calls it
    def _value_at_risk(self, p: Array) -> Array:
        body = jnp.minimum(self._sample.quantile(p), self.threshold)
        return jnp.where(self._in_tail(p), self._tail_quantile(self._depth(p)), body)

    @jax.jit
    def _expected_shortfall(self, p: Array) -> Array:
        tail = jnp.minimum(p, self._rate) * self._tail_shortfall(self._depth(p))
        shortfall = (tail + self._sample.integral(self._rate, p)) / p
        return jnp.where(self.evi >= 1, jnp.inf, shortfall)

    def _survival(self, x: Array) -> Array:
        tail = self._rate * self._tail_survival(jnp.maximum(x, self.threshold))
        return jnp.where(x >= self.threshold, tail, self._sample.survival(x))

    def _interval(self, p: Array, z: Array) -> tuple[Array, Array]:
        tail = self._tail_interval(self._depth(p), jnp.stack([-z, z]))
        low, high = jnp.where(self._in_tail(p), tail, jnp.stack(self._sample.interval(p, z)))
        return low, high

    def _shortfall_interval(self, p: Array, z: Array) -> Interval:
        """The arms of the VaR's interval at the mean depth of the ES, brought to the ES's scale.

        For a Pareto tail that is the delta method exactly.
        """
        depth, shortfall = self._depth(p), self._expected_shortfall(p)
        deeper, zs = depth + 1 / (1 - jnp.minimum(self.evi, 0.9)), jnp.stack([-z, z])
        var, scale = jax.jvp(self._tail_quantile, (deeper,), (jnp.ones_like(deeper),))
        mean_excess = self._tail_shortfall(depth) - self._tail_quantile(depth)
        arms = (self._tail_interval(deeper, zs) - var) * mean_excess / scale
        arms *= jnp.minimum(self._rate / p, 1)
        low, high = self._interval(p, z)
        var = self._value_at_risk(p)
        least = jnp.where(self.evi < 1, shortfall + jnp.minimum(arms[0], low - var), low)
        most = shortfall + jnp.maximum(arms[1], high - var)
        return jnp.maximum(least, low), jnp.where(self._index_ends(zs)[1] < 1, most, jnp.inf)

    def _widened(self, p: Array, z: Array, value: Array, interval: Interval) -> Interval:
        """A tail that was fitted to one loss of each cluster has allowed for them already."""
        wide = self._sample.widened(p, z, value, interval)
        allowed = self._in_tail(p) & (self._sampling == "declustered")
        return jnp.where(allowed, interval[0], wide[0]), jnp.where(allowed, interval[1], wide[1])

    def _layer(self, attachment: Array, limit: Array) -> Array:
        def shortfall(depth: Array) -> Array:
            return jnp.where(self.evi < 1, self._tail_shortfall(depth), jnp.inf)

        terms = layers.above(self.threshold, attachment, limit)
        tail = layers.of_tail(self._tail_quantile, shortfall, self._tail_survival, *terms)
        return self._rate * tail + layers.of_sample(self._sample, attachment, limit, self.threshold)

    def _draw(self, p: Array) -> Array:
        body = jnp.minimum(StaticFit._draw(self, p), self.threshold)
        return jnp.where(p < self._rate, self._tail_quantile(self._depth(p)), body)

    def _misfit(self, top: Array) -> Array:
        """POOR_FIT if the fitted tail is far from the exceedances, which `top` begins with.

        The distance is Kolmogorov and Smirnov's, and the same between square roots, which sees the
        far tail. The bars are high on purpose. They are there to catch a tail of another kind
        altogether, such as a pegged rate's noise with a few devaluations.
        """
        k, size = self._count, min(top.size, _COMPARED)
        ranks = jnp.arange(size, dtype=top.dtype)
        if size < top.size:  # many exceedances are thinned, and the largest least of all
            spread = jnp.floor(jnp.maximum(k - size, 0) * (ranks / (size - 1)) ** 2)
            ranks += jnp.where(ranks < _WATCHED, 0, spread)
            top = jnp.take(top, ranks.astype(jnp.int32), mode="clip")
        fitted = self._tail_survival(jnp.where(ranks < k, top, self.threshold))
        # Tied values agree with any probability that their run of ranks covers, so only the steps
        # between two values are checked, from each side.
        steps = (top[:-1] != top[1:]) & (ranks[1:] < k)
        shares = fitted[:-1], ranks[1:] / k, (ranks[:-1] + 1) / k, fitted[1:]

        def distance(upper: Array, most: Array, least: Array, lower: Array) -> Array:
            gaps = jnp.maximum(upper - most, least - lower)
            return jnp.max(jnp.where(steps & (gaps > 0), gaps, 0), initial=0)

        bar = 2 / jnp.sqrt(self._independent)
        far = distance(*shares) > jnp.maximum(bar, 0.1)
        far |= distance(*map(jnp.sqrt, shares)) > jnp.maximum(bar, 0.08)
        # Of the few largest, those distances see little. j losses above a level where the fit
        # expects λ have a chance of at most λʲ / j!. In a cluster, only the largest counts.
        j = ranks[:_WATCHED] + 1
        chances = jnp.cumprod(1 / j) * (k * fitted[:_WATCHED]) ** j
        watched = (j == 1) | (self._independent >= k)
        return flag(far | jnp.any(watched & (chances < _IMPOSSIBLE)), Status.POOR_FIT)


def screen_tail(
    sample: Sample, top: Array, k: Array, distinct: Array | int = _LEAST_DISTINCT
) -> Array:
    """The faults that rule out a fit to the largest `k` of `sample`, which `top` begins with."""
    steps = (top[:-1] > top[1:]) & (sample.ranks[1 : top.size] < k)
    return first_fault(
        sample.screen(LEAST_EXCEEDANCES),
        flag((k < LEAST_EXCEEDANCES) | (k > sample.n), Status.TOO_FEW_OBSERVATIONS),
        flag(count(steps) + 1 < distinct, Status.TIED),
    )

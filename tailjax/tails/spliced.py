"""A fitted tail above a threshold, joined to the empirical distribution below it."""

from abc import ABC, abstractmethod

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.numerics.arrays import count, pytree
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.status import Status, first_fault, flag
from tailjax.tails.base import StaticFit

LEAST_EXCEEDANCES = 10
_LEAST_DISTINCT = 5
_WATCHED, _IMPOSSIBLE = 5, 1e-6  # the largest losses, and the chance below which they refute a fit


@pytree
class SplicedFit(StaticFit, ABC):
    """A method fills in the distribution of a loss given that it exceeds the threshold.

    Its `depth` is log(k / (n p)): 0 at the threshold, and greater further out.
    """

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
        return self._count / self._sample.size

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

    def _misfit(self, top: Array) -> Array:
        """POOR_FIT if the fitted tail is far from the exceedances, which `top` begins with.

        The distance is Kolmogorov and Smirnov's, and the same between square roots, which sees the
        far tail. The bars are high on purpose. They are there to catch a tail of another kind
        altogether, such as a pegged rate's noise with a few devaluations.
        """
        k = self._count
        ranks = jnp.arange(top.size, dtype=top.dtype)
        fitted = self._tail_survival(jnp.where(ranks < k, top, self.threshold))
        # Tied values agree with any probability that their run of ranks covers, so only the steps
        # between two values are checked, from each side.
        steps = (top[:-1] != top[1:]) & (ranks[1:] < k)

        def distance(fitted: Array, observed: Array) -> Array:
            gaps = jnp.maximum(fitted[:-1] - observed[1:], observed[1:] - fitted[1:])
            return jnp.max(jnp.where(steps & (gaps > 0), gaps, 0), initial=0)

        bar = 2 / jnp.sqrt(k)
        far = distance(fitted, ranks / k) > jnp.maximum(bar, 0.1)
        far |= distance(jnp.sqrt(fitted), jnp.sqrt(ranks / k)) > jnp.maximum(bar, 0.08)
        # Of the few largest, those distances see little. j losses above a level where the fit
        # expects λ have a chance of at most λʲ / j!.
        j = ranks[:_WATCHED] + 1
        chances = jnp.cumprod(1 / j) * (k * fitted[:_WATCHED]) ** j
        return flag(far | jnp.any(chances < _IMPOSSIBLE), Status.POOR_FIT)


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

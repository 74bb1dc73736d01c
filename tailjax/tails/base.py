"""What every static fit answers, and the empirical distribution that answers by default."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.numerics.arrays import pytree, vmap_times
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.status import Status, answer_status, first_fault, flag
from tailjax.tails.heaviness import looks_heavy

_ANCHOR = 10  # losses


@pytree
class StaticFit:
    """A distribution of losses. A batch of fits from `vmap` answers for each of its series.

    Results have the batch's shape followed by the argument's. They are NaN where the status says
    that nothing could be fitted, and for a probability outside (0, 1).
    """

    evi: Array  # the extreme value index γ
    k: Array  # the observations above the threshold
    threshold: Array  # NaN if nothing could be fitted
    status: Array
    _sample: Sample

    @property
    def n(self) -> Array:
        """The observations that are not missing."""
        return self._sample.n

    @property
    def heavy_tail(self) -> Array:
        """False where the largest losses clearly fall off faster than an exponential tail's."""
        verdict: Array = vmap_times(looks_heavy, self.status.ndim)(self._sample)
        return verdict

    def value_at_risk(self, p: ArrayLike) -> Array:
        """The loss that is exceeded with probability `p`."""
        return self._each(type(self)._value_at_risk, self._probability(p))[0]

    def expected_shortfall(self, p: ArrayLike) -> Array:
        """The mean of the worst share `p` of losses. Infinite where `evi` ≥ 1."""
        return self._each(type(self)._expected_shortfall, self._probability(p))[0]

    def survival(self, x: ArrayLike) -> Array:
        """The probability of a loss above `x`."""
        return self._each(type(self)._survival, jnp.asarray(x, self.evi.dtype))[0]

    def interval(self, p: ArrayLike, confidence: ArrayLike = 0.95) -> tuple[Array, Array]:
        """A two-sided confidence interval for the VaR. It allows for clusters of large losses."""
        low, high = self._each(type(self)._var_bounds, self._probability(p), self._z(confidence))
        return low, high

    def shortfall_interval(self, p: ArrayLike, confidence: ArrayLike = 0.95) -> tuple[Array, Array]:
        """The same for the ES. Its upper end is infinite if `evi` may well be 1."""
        arguments = self._probability(p), self._z(confidence)
        low, high = self._each(type(self)._shortfall_bounds, *arguments)
        return low, high

    def evi_interval(self, confidence: ArrayLike = 0.95) -> tuple[Array, Array]:
        """The same for `evi`."""
        low, high = self._each(type(self)._evi_bounds, self._z(confidence))
        return low, high

    def as_independent(self) -> Self:
        """This fit, with the intervals of independent observations."""
        sample = self._sample._replace(inflation=jnp.ones_like(self.evi))
        return replace(self, _sample=sample)

    def status_at(self, p: ArrayLike) -> Array:
        """The verdict on the VaR and ES at `p`: `status`, unless they have a fault of their own."""
        return self._each(type(self)._status_at, self._probability(p))[0]

    def return_level(self, period: ArrayLike) -> Array:
        """The loss that is exceeded once in `period` days, on average.

        ACER counts a cluster of exceedances once. The other methods count each, so this is their
        VaR at 1/period.
        """
        rate = self._probability(1 / jnp.asarray(period, self.evi.dtype))
        return self._each(type(self)._return_level, rate)[0]

    def return_interval(
        self, period: ArrayLike, confidence: ArrayLike = 0.95
    ) -> tuple[Array, Array]:
        """A two-sided confidence interval for the return level."""
        rate = self._probability(1 / jnp.asarray(period, self.evi.dtype))
        low, high = self._each(type(self)._return_bounds, rate, self._z(confidence))
        return low, high

    def _probability(self, p: ArrayLike) -> Array:
        p = jnp.asarray(p, self.evi.dtype)
        return jnp.where((p > 0) & (p < 1), p, jnp.nan)

    def _z(self, confidence: ArrayLike) -> Array:
        # Without the root last, XLA would copy the long polynomial into each use.
        return jnp.sqrt(2 * jax.lax.erf_inv(self._probability(confidence)) ** 2)

    def _each(self, method: Callable[..., object], *arguments: Array) -> list[Array]:
        results: list[Array] = _each(method, self, arguments)
        return results

    # The rest take one fit and scalars. An interval is for independent days, and bounds allow
    # for clusters. z is the normal quantile of the confidence.

    def _var_bounds(self, p: Array, z: Array) -> tuple[Array, Array]:
        return self._sample.widened(p, z, self._value_at_risk(p), self._interval(p, z))

    def _shortfall_bounds(self, p: Array, z: Array) -> tuple[Array, Array]:
        interval = self._shortfall_interval(p, z)
        return self._sample.widened(p, z, self._expected_shortfall(p), interval)

    def _return_bounds(self, rate: Array, z: Array) -> tuple[Array, Array]:
        interval = self._return_interval(rate, z)
        return self._sample.widened(rate, z, self._return_level(rate), interval)

    def _evi_bounds(self, z: Array) -> tuple[Array, Array]:
        """The index depends less on clusters than the level does, so half the inflation counts."""
        stretch = jnp.sqrt((1 + jnp.asarray(self._sample.inflation, z.dtype)) / 2)
        low, high = self._index_ends(jnp.stack([-z, z]) * stretch)
        return low, high

    def _value_at_risk(self, p: Array) -> Array:
        return self._within_sample(p, self._sample.quantile(p))

    def _expected_shortfall(self, p: Array) -> Array:
        return self._within_sample(p, self._sample.integral(0, p) / p)

    def _survival(self, x: Array) -> Array:
        return self._sample.survival(x)

    def _interval(self, p: Array, z: Array) -> tuple[Array, Array]:
        low, high = self._sample.interval(p, z)
        return self._within_sample(p, low), self._within_sample(p, high)

    def _shortfall_interval(self, p: Array, z: Array) -> tuple[Array, Array]:
        raise NotImplementedError

    def _index_ends(self, zs: Array) -> Array:
        """`evi` at each of `zs` standard errors from its estimate. By default those of a GPD's."""
        count = jnp.maximum(self.k, 1).astype(zs.dtype)
        return self.evi + (1 + jnp.maximum(self.evi, -0.4)) * jnp.expm1(zs / jnp.sqrt(count))

    def _status_at(self, p: Array) -> Array:
        """A tail reaches as far beyond the tenth largest loss as that is from the whole sample."""
        var = jnp.where(jnp.isnan(self.threshold + p), jnp.nan, self._value_at_risk(p))
        separate = self._sample.size / jnp.asarray(self._sample.span, p.dtype)
        too_far = p * (separate / _ANCHOR) ** 2 < 1 - 1e-6
        return first_fault(self.status, answer_status(var), flag(too_far, Status.TOO_FEW_LOSSES))

    def _return_level(self, rate: Array) -> Array:
        return self._value_at_risk(rate)

    def _return_interval(self, rate: Array, z: Array) -> tuple[Array, Array]:
        return self._interval(rate, z)

    def _within_sample(self, p: Array, value: Array) -> Array:
        """A sample says nothing of a loss rarer than 1 in n."""
        return jnp.where(self._sample.size * p > 1 - 1e-6, value, jnp.nan)


@partial(jax.jit, static_argnums=0)
def _each(
    method: Callable[..., object], fit: StaticFit, arguments: tuple[Array, ...]
) -> list[Array]:
    """Apply a scalar `method` to each fit of a batch and each element of `arguments`."""
    elements = jnp.broadcast_arrays(*arguments)

    def one(fit: StaticFit, scalars: list[Array]) -> list[Array]:
        known = ~jnp.isnan(sum(scalars, fit.threshold))
        results = jax.tree.leaves(method(fit, *scalars))
        return [x if x.dtype == jnp.int32 else jnp.where(known, x, jnp.nan) for x in results]

    over_elements = vmap_times(one, elements[0].ndim, (None, 0))
    return vmap_times(over_elements, fit.status.ndim, (0, None))(fit, elements)

"""What every static fit answers, and the empirical distribution that answers by default."""

from collections.abc import Callable
from dataclasses import field, replace
from functools import partial
from typing import Literal, Protocol, Self, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.numerics.arrays import epsilon, pytree, vmap_times
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.status import Status, answer_status, first_fault, flag
from tailjax.tails import layers
from tailjax.tails.heaviness import looks_heavy

_ANCHOR = 10  # losses
_DEEPEST, _GRID = 24, 48  # the logs of the periods over which an interval's ends are kept rising
Interval: TypeAlias = tuple[Array, Array]


class Check(Protocol):
    """A check from outside the method, which may widen its intervals and change its status."""

    def interval(self, fit: "StaticFit", p: Array, z: Array, interval: Interval) -> Interval: ...

    def shortfall_interval(self, fit: "StaticFit", p: Array, z: Array) -> Interval: ...

    def status_at(self, fit: "StaticFit", p: Array) -> Array: ...


@pytree
class StaticFit:
    """A distribution of losses. A batch of fits from `vmap` answers for each of its series.

    Results have the batch's shape followed by the argument's. They are NaN where the status says
    that nothing could be fitted, and for a probability outside (0, 1).

    Example:
        >>> import jax, tailjax
        >>> losses = tailjax.laws.student(4).sample(jax.random.key(0), 2000)
        >>> fit = tailjax.historical.fit(losses)
        >>> low, high = fit.interval(0.01)
        >>> bool(low < fit.value_at_risk(0.01) < high)
        True
    """

    evi: Array  # the extreme value index γ
    k: Array  # the observations above the threshold
    threshold: Array  # NaN if nothing could be fitted
    status: Array
    _sample: Sample
    _check: Check | None = field(default=None, kw_only=True)
    _sampling: Literal["plain", "declustered", "censored"] = field(
        default="plain", kw_only=True, metadata={"static": True}
    )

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

    def layer(self, attachment: ArrayLike, limit: ArrayLike = jnp.inf) -> Array:
        """The mean of min(max(loss − attachment, 0), limit): a layer's expected payment a loss.

        Args:
            attachment: where the layer begins to pay. It broadcasts with `limit`.
            limit: the most that it pays. With none, the mean is infinite where `evi` ≥ 1.

        Example:
            >>> import tailjax
            >>> fit = tailjax.historical.fit([1.0] * 8 + [3.0, 9.0])
            >>> round(float(fit.layer(2, 5)), 2)
            0.6
        """
        return self._each(type(self)._layer, *layer_terms(attachment, limit, self.evi))[0]

    def sample(self, key: Array, shape: int | tuple[int, ...]) -> Array:
        """Independent draws: from the fitted tail, and below it from the observed losses.

        They are quantiles at random probabilities, so they have derivatives in the data.

        Args:
            key: of `jax.random`.
            shape: of the draws from each fit. A batch's own shape comes before it.

        Example:
            >>> import jax, tailjax
            >>> tailjax.historical.fit([1.0] * 8 + [3.0, 9.0]).sample(jax.random.key(0), 3).shape
            (3,)
        """
        draws: Array = _draws(self, random_chances(key, shape, self.evi))
        return draws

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

    def without_cross_check(self) -> Self:
        """This fit, with the method's own intervals and statuses, for which `auto` is never run.

        Example:
            >>> import jax, tailjax
            >>> fit = tailjax.hill.fit(tailjax.laws.frechet(0.5).sample(jax.random.key(0), 500))
            >>> low, high = fit.without_cross_check().as_independent().interval(0.01)
            >>> bool(low < fit.value_at_risk(0.01) < high)
            True
        """
        return replace(self, _check=None)

    def status_at(self, p: ArrayLike) -> Array:
        """The verdict on the VaR and ES at `p`: `status`, unless they have a fault of their own."""
        return self._each(type(self)._verdict, self._probability(p))[0]

    def return_level(self, period: ArrayLike) -> Array:
        """The loss that is exceeded once in `period` rows, on average.

        ACER, block maxima and a declustered GPD count a cluster of exceedances once. The other
        methods count each, so this is their VaR at 1/period.
        """
        rate = self._probability(1 / jnp.asarray(period, self.evi.dtype))
        return self._each(type(self)._return_level, rate)[0]

    def return_interval(
        self, period: ArrayLike, confidence: ArrayLike = 0.95
    ) -> tuple[Array, Array]:
        """A two-sided confidence interval for the return level. Its ends rise with the period."""
        rate = self._probability(1 / jnp.asarray(period, self.evi.dtype))
        ends: Interval = _rising_bounds(self, rate, self._z(confidence))
        return ends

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

    def _var_bounds(self, p: Array, z: Array) -> Interval:
        interval = self._checked(p, z, self._interval(p, z))
        return self._widened(p, z, self._value_at_risk(p), interval)

    def _shortfall_bounds(self, p: Array, z: Array) -> Interval:
        if self._check is not None and self._sampling == "plain":
            interval = self._check.shortfall_interval(self, p, z)
        else:
            interval = self._shortfall_interval(p, z)
        return self._widened(p, z, self._expected_shortfall(p), interval)

    def _return_bounds(self, rate: Array, z: Array) -> Interval:
        return self._var_bounds(rate, z)

    def _checked(self, p: Array, z: Array, interval: Interval) -> Interval:
        if self._check is None or self._sampling != "plain":
            return interval
        return self._check.interval(self, p, z, interval)

    def _bias_allowance(self, doubt: Array) -> Array | float:
        """How far, from 0 to 1, the interval needs stretching for a bias that it leaves out.

        `doubt` is a check's doubt that one curve fits the tail, from 0 to 1.
        """
        return 0.0

    def _widened(self, p: Array, z: Array, value: Array, interval: Interval) -> Interval:
        return self._sample.widened(p, z, value, interval)

    def _verdict(self, p: Array) -> Array:
        status = self._status_at(p)
        return (
            status if self._check is None else first_fault(status, self._check.status_at(self, p))
        )

    def _evi_bounds(self, z: Array) -> tuple[Array, Array]:
        """The index depends less on clusters than the level does, so half the inflation counts."""
        inflation = 1.0 if self._sampling == "declustered" else self._sample.inflation
        stretch = jnp.sqrt((1 + jnp.asarray(inflation, z.dtype)) / 2)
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

    def _layer(self, attachment: Array, limit: Array) -> Array:
        return layers.of_sample(self._sample, attachment, limit)

    def _draw(self, p: Array) -> Array:
        return self._sample.at(jnp.floor(p * self._sample.size).astype(jnp.int32))

    def _shortfall_interval(self, p: Array, z: Array) -> tuple[Array, Array]:
        """The normal one of the mean excess over the VaR, which sees only the observed losses."""
        sample, shortfall = self._sample, self._expected_shortfall(p)
        excesses = jnp.fmax(sample.descending - sample.quantile(p), 0)
        variance = jnp.sum(excesses**2) - jnp.sum(excesses) ** 2 / sample.size
        arm = z * jnp.sqrt(variance) / (sample.size * p)
        return shortfall - arm, shortfall + arm

    @property
    def _independent(self) -> Array:
        """The independent, fully observed exceedances that the tail rests on, and at least 1."""
        return jnp.maximum(self.k, 1).astype(self.evi.dtype)

    def _index_ends(self, zs: Array) -> Array:
        """`evi` at each of `zs` standard errors from its estimate. By default those of a GPD's."""
        errors = zs / jnp.sqrt(self._independent)
        return self.evi + (1 + jnp.maximum(self.evi, -0.4)) * jnp.expm1(errors)

    def _status_at(self, p: Array) -> Array:
        var = jnp.where(jnp.isnan(self.threshold + p), jnp.nan, self._value_at_risk(p))
        too_far = flag(p * self._longest_period < 1 - 1e-6, Status.TOO_FEW_LOSSES)
        return first_fault(self.status, answer_status(var), too_far)

    @property
    def _longest_period(self) -> Array:
        return longest_period_of(self._sample)

    def _return_level(self, rate: Array) -> Array:
        return self._value_at_risk(rate)

    def _within_sample(self, p: Array, value: Array) -> Array:
        """A sample says nothing of a loss rarer than 1 in n."""
        return jnp.where(self._sample.size * p > 1 - 1e-6, value, jnp.nan)


def longest_period_of(sample: Sample) -> Array:
    """A tail reaches as far beyond the tenth largest loss as that is from the whole sample."""
    return (sample.size / jnp.asarray(sample.span, sample.size.dtype) / _ANCHOR) ** 2


@jax.jit
def _rising_bounds(fit: StaticFit, rate: Array, z: Array) -> Interval:
    """A level rises with its period, so a lower bound holds for every longer period too.

    Likewise an upper bound holds for every shorter one.
    """
    depths = jnp.linspace(_DEEPEST / _GRID, _DEEPEST, _GRID, dtype=rate.dtype)
    shape = jnp.broadcast_shapes(rate.shape, z.shape)
    # One row of rates for each confidence, with the grid at its end.
    rates = jnp.broadcast_to(rate, shape).reshape(-1 if z.ndim else 1, 1 if z.ndim else rate.size)
    z = jnp.broadcast_to(z, shape).reshape(-1, 1) if z.ndim else z
    rates = jnp.concatenate([rates, jnp.tile(jnp.exp(-depths), (len(rates), 1))], axis=1)

    def rising(upper: bool, ends: Array, rates: Array) -> Array:
        asked, on_grid = ends[:-_GRID], ends[-_GRID:]
        if upper:
            best = jax.lax.cummin(jnp.where(jnp.isnan(on_grid), jnp.inf, on_grid), reverse=True)
        else:
            best = jax.lax.cummax(jnp.where(jnp.isnan(on_grid), -jnp.inf, on_grid))
        held = jnp.interp(-jnp.log(rates[:-_GRID]), depths, best)
        falls = jnp.any(jnp.abs(on_grid - best) > 0)
        return jnp.where(falls & jnp.isfinite(held) & ~jnp.isnan(asked), held, asked)

    def each(upper: bool, ends: Array) -> Array:
        mapped = vmap_times(jax.vmap(partial(rising, upper)), fit.status.ndim, (0, None))
        return jnp.reshape(mapped(ends, rates), fit.status.shape + shape)

    bounds = fit._each(type(fit)._return_bounds, rates, z)
    low, high = map(each, (False, True), bounds)
    (level,) = fit._each(type(fit)._return_level, jnp.broadcast_to(rate, shape))
    return jnp.minimum(low, level), jnp.maximum(high, level)


def layer_terms(attachment: ArrayLike, limit: ArrayLike, like: Array) -> tuple[Array, Array]:
    """As arrays. A limit below 0 makes no sense, and becomes NaN."""
    limit = jnp.asarray(limit, like.dtype)
    return jnp.asarray(attachment, like.dtype), jnp.where(limit >= 0, limit, jnp.nan)


def random_chances(key: Array, shape: int | tuple[int, ...], batch: Array) -> Array:
    """Uniform draws above 0, in the shape of `batch` followed by `shape`."""
    shape = batch.shape + ((shape,) if isinstance(shape, int) else tuple(shape))
    return jnp.maximum(jax.random.uniform(key, shape, batch.dtype), epsilon(batch) / 2)


@jax.jit
def _draws(fit: StaticFit, chances: Array) -> Array:
    def one(fit: StaticFit, p: Array) -> Array:
        return jnp.where(jnp.isnan(fit.threshold), jnp.nan, fit._draw(p))

    over_draws = vmap_times(one, chances.ndim - fit.status.ndim, (None, 0))
    return vmap_times(over_draws, fit.status.ndim)(fit, chances)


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

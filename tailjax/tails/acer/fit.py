"""The average conditional exceedance rate method of Naess (2010), with its choices made for it."""

from dataclasses import field, replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.typing import ArrayLike

from tailjax.numerics.arrays import as_floats, mean_where, pytree
from tailjax.numerics.compiler.meshes import on_any_mesh
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok
from tailjax.tails.acer.choices import LEVELS, levels_of, settled_order
from tailjax.tails.acer.counts import Days, Rates, rates_of, recent_peak
from tailjax.tails.acer.curve import STARTS, Curve, fit_curve, fit_from
from tailjax.tails.cross_check import CheckedFit, covering
from tailjax.tails.heaviness import shape_score
from tailjax.tails.spliced import screen_tail

_LEAST_ABOVE = 25  # losses above the tail marker
_Z = 1.959964


@pytree
class Fit(CheckedFit):
    """Two fitted curves: ε₁ for one day's loss, and ε at `order` for the largest of many days'.

    `threshold` is the tail marker, and `k` counts the losses above it.
    """

    order: Array
    extremal_index: Array  # clusters for each exceedance, over the upper half of the levels
    rates: Rates
    curve: Curve
    cluster_rates: Rates
    cluster_curve: Curve
    _penalty: Array
    _exponent: Array
    _optimizer: optax.GradientTransformation | None = field(metadata={"static": True})

    def return_period(self, x: ArrayLike) -> Array:
        """The mean number of days between clusters of losses above `x`. NaN below the marker."""
        return 1 / self._each(Fit._cluster_rate, jnp.asarray(x, self.evi.dtype))[0]

    def maximum_cdf(self, x: ArrayLike, horizon: ArrayLike) -> Array:
        """Eq. 14: the probability that no loss in `horizon` days is above `x`."""
        arguments = jnp.asarray(x, self.evi.dtype), jnp.asarray(horizon, self.evi.dtype)
        return self._each(Fit._maximum_cdf, *arguments)[0]

    def _cluster_rate(self, x: Array) -> Array:
        return jnp.where(x >= self.threshold, self.cluster_curve.rate(x), jnp.nan)

    def _maximum_cdf(self, x: Array, horizon: Array) -> Array:
        # The paper drops the first order − 1 days, which a short horizon can't afford.
        return jnp.exp(-horizon * self._cluster_rate(x))

    def _return_level(self, rate: Array) -> Array:
        level = self.cluster_curve.level(rate)
        return jnp.where(level >= self.threshold, level, jnp.nan)

    def _return_interval(self, rate: Array, z: Array) -> tuple[Array, Array]:
        low, high = self._reanchored(
            self.cluster_rates, self.cluster_curve, rate, jnp.stack([-z, z])
        )
        return covering((low, high), self._sample, rate / self.extremal_index, z)

    def _interval(self, p: Array, z: Array) -> tuple[Array, Array]:
        """The paper's band takes the levels' errors to move together, and is too short far out."""
        return covering(CheckedFit._interval(self, p, z), self._sample, p, z)

    def _tail_quantile(self, depth: Array) -> Array:
        return jnp.maximum(self.curve.level(self._rate * jnp.exp(-depth)), self.threshold)

    def _tail_shortfall(self, depth: Array) -> Array:
        """The integral of the quantile, by a double-exponential rule over further depths t."""
        s = jnp.linspace(-3.4, 3.8, 49, dtype=depth.dtype)
        t = jnp.exp(s - jnp.exp(-s)) / jnp.where(self.evi < 1, 1 - self.evi, 1)
        distances = self.curve._log_distance(jnp.log(self._rate) - depth - t)
        terms = jnp.exp(jnp.minimum(distances - t, 80)) * t * (1 + jnp.exp(-s))
        return jnp.maximum(self.curve.b + 0.15 * jnp.sum(terms), self._tail_quantile(depth))

    def _tail_survival(self, x: Array) -> Array:
        return jnp.minimum(self.curve.rate(x) / self._rate, 1)

    def _tail_interval(self, depth: Array, zs: Array) -> Array:
        return self._reanchored(self.rates, self.curve, self._rate * jnp.exp(-depth), zs)

    def _reanchored(self, rates: Rates, curve: Curve, rate: Array, zs: Array) -> Array:
        """The levels at `rate` of curves fitted to the band's edges, moved to `curve`."""
        weights, lowest = rates.weights(self._exponent), self._sample.at(self.n - 1)
        # The band is taken on the log scale, where the fit is made and it can't reach 0.
        error = jnp.where(weights > 0, rates.high / rates.rates - 1, 0) / _Z

        def edge(z: Array) -> Array:
            moved = curve.rate(rates.levels) * jnp.exp(z * error)
            how = self._penalty, self._optimizer, None
            return fit_from(STARTS[:1], rates.levels, moved, weights, lowest, *how).level(rate)

        low, high = jax.lax.map(edge, zs)
        level = jnp.maximum(curve.level(rate), self.threshold)
        return jnp.stack([jnp.minimum(low, level), jnp.maximum(high, level)])


class Sensitivity(NamedTuple):
    """One entry for each tail marker."""

    marker: Array
    value_at_risk: Array
    return_level: Array  # for a period of 1/p days
    status: Array


_STATIC = ("order", "form", "blocks", "realizations", "optimizer", "max_steps")


@partial(jax.jit, static_argnames=_STATIC)
@on_any_mesh
def fit(
    losses: ArrayLike,
    *,
    order: int | None = None,
    marker: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    form: str = "conditional",
    blocks: int | None = None,
    realizations: bool = False,
    exponent: ArrayLike = 2.0,
    penalty: ArrayLike = 1.0,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Fit:
    """Fit ACER curves to one series, in time order.

    `form`, `blocks` and `realizations` are as in `empirical`.

    Args:
        order: an exceedance starts a cluster if order − 1 days without one came before it. By
            default the least of 1, 2, 3, 4, 6, 8 and 12 beyond which the rates stop changing.
        marker: the level at which the tail begins. By default the one with 4 n^⅔ losses above it,
            but at most a quarter of them.
        upper: the highest level to fit. By default the one with 4 losses above it.
        exponent: of Eq. 29's weights. 1 gives the highest levels more say than 2 does.
        penalty: how hard the curve is held near a GPD. 0 gives the paper's plain objective.
        optimizer: any optax transformation. The default is a damped Newton step.
        max_steps: the most steps that it may take from each start.
    """
    days, groups = Days.of(losses, blocks, realizations)
    how = _Choices(order, marker, upper, form, exponent, penalty, optimizer, max_steps)
    return _fit(Sample.of(days.losses), days, groups, None, how)


def fit_sorted(
    sample: Sample,
    k: Array | None = None,
    *,
    order: int | None = None,
    marker: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    form: str = "conditional",
    blocks: int | None = None,
    exponent: ArrayLike = 2.0,
    penalty: ArrayLike = 1.0,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Fit:
    assert sample.in_order is not None
    how = _Choices(order, marker, upper, form, exponent, penalty, optimizer, max_steps)
    return _fit(sample, *Days.of(sample.in_order, blocks, False), k, how)


def sensitivity(
    losses: ArrayLike,
    p: ArrayLike,
    shares: ArrayLike | tuple[float, ...] = (0.3, 0.25, 0.2, 0.15, 0.1, 0.05),
    **options: object,
) -> Sensitivity:
    """How the results move with the tail marker, put where each of `shares` of losses exceeds it.

    `options` go to `fit`.
    """
    sample = Sample.of(as_floats(losses).ravel())
    p = jnp.asarray(p, sample.size.dtype)

    def at(share: Array) -> Sensitivity:
        result = fit(losses, marker=sample.quantile(share), **options)
        var, level = result.value_at_risk(p), result.return_level(1 / p)
        return Sensitivity(result.threshold, var, level, result.status)

    rows: Sensitivity = jax.lax.map(at, jnp.asarray(shares, p.dtype))
    return rows


class _Choices(NamedTuple):
    order: int | None
    marker: ArrayLike | None
    upper: ArrayLike | None
    form: str
    exponent: ArrayLike
    penalty: ArrayLike
    optimizer: optax.GradientTransformation | None
    max_steps: int | None


def _fit(sample: Sample, days: Days, groups: int, k: Array | None, how: _Choices) -> Fit:
    dtype = sample.size.dtype
    levels, k = levels_of(sample, k, how.marker, how.upper)
    unfit = first_fault(
        screen_tail(sample, sample.descending, jnp.maximum(k, _LEAST_ABOVE)),
        flag((k < _LEAST_ABOVE) | (k >= sample.n), Status.TOO_FEW_OBSERVATIONS),
    )
    levels = nan_unless_ok(unfit, levels)
    # Counts are steps, so derivatives reach the fit through the levels alone.
    days, fixed = jax.lax.stop_gradient((days, levels))
    if how.order is None:
        order, peak = settled_order(days.losses, sample.quantile(jnp.asarray(0.05, dtype)))
    else:
        order, peak = jnp.int32(how.order), recent_peak(days.losses, how.order)
    exponent = jnp.asarray(how.exponent, dtype)
    # The squared residuals shrink like 1/k, and the penalty keeps pace with them.
    penalty = jnp.asarray(how.penalty, dtype) / jnp.maximum(k, 1).astype(dtype)

    def one(peak: Array) -> tuple[Rates, Curve]:
        rates = rates_of(days, groups, peak, fixed, how.form, jnp.asarray(_Z, dtype))
        return rates._replace(levels=levels), fit_curve(
            levels,
            rates.rates,
            rates.weights(exponent),
            sample.at(sample.n - 1),
            penalty=penalty,
            optimizer=how.optimizer,
            max_steps=how.max_steps,
        )

    both = jax.lax.map(one, jnp.stack([recent_peak(days.losses, 1), peak]))
    (rates, curve), (clusters, cluster_curve) = (
        jax.tree.map(lambda x, i=i: x[i], both) for i in (0, 1)
    )
    high = (jnp.arange(LEVELS) >= LEVELS // 4) & (rates.counts > 0)
    index = jnp.minimum(mean_where(high, clusters.rates) / mean_where(high, rates.rates), 1)
    threshold = jnp.where(jnp.isnan(curve.gamma), jnp.nan, levels[0])
    result = Fit(
        curve.evi, k, threshold, unfit, sample, order, nan_unless_ok(unfit, index),
        rates, curve, clusters, cluster_curve, penalty, exponent, how.optimizer,
    )  # fmt: skip
    status = first_fault(
        unfit,
        # The curve can bend to an exponential tail, so only one well below that is a fault.
        flag(shape_score(sample) < -2.5, Status.LIGHT_TAIL),
        curve.status,
        cluster_curve.status,
        result._misfit(sample.descending),
    )
    return replace(result, status=status)

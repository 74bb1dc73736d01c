"""The average conditional exceedance rate method of Naess (2010), with its choices made for it."""

from dataclasses import field, replace
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.typing import ArrayLike

from tailjax._choices import choice
from tailjax.numerics.arrays import as_floats, mean_where, pytree
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.compiler.serial import one_by_one
from tailjax.numerics.public import public
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok
from tailjax.tails.acer import choices
from tailjax.tails.acer.choices import LEVELS, LOWER_LEVELS
from tailjax.tails.acer.counts import GroupedLosses, Rates, poisson_rates, rates_of, recent_peak
from tailjax.tails.acer.curve import Curve, Search, Tail, fit_from, log_rate_error
from tailjax.tails.base import Interval
from tailjax.tails.heaviness import shape_score
from tailjax.tails.spliced import SplicedFit, screen_tail

_LEAST_ABOVE = 25  # losses above the tail marker
_Z = 1.959964
# A return level's arms in standard errors, over z; and the upper one's allowance for a power law.
ARMS, ALLOWANCE = (1.1, 1.15), 80.0


@pytree
class Fit(SplicedFit):
    """Two fitted curves: ε₁ for one day's loss, and ε at `order` for the largest of many days'.

    `threshold` is the tail marker, and `k` counts the losses above it. With the Gumbel form
    `evi` is 0, and the curves' `gamma` is infinite.
    """

    order: Array
    extremal_index: Array  # clusters for each exceedance, over the upper half of the levels
    rates: Rates
    curve: Curve
    cluster_rates: Rates
    cluster_curve: Curve
    _lower_rates: Rates  # of clusters, below the marker
    _whole_clusters: Array  # whether the order spans the dependence, so that counts are Poisson's
    _heaviest: Array  # the local shape that the Gumbel form may be hiding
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
        """Below the marker, the observed rates are interpolated."""
        curve, lower = self.cluster_curve, self._lower_rates
        start, known = jnp.log(curve.rate(self.threshold)), lower.counts >= 4
        logs = jnp.where(known, jnp.log(jnp.where(known, lower.rates, 1)), -jnp.inf)
        logs = jnp.concatenate([start[None], logs[::-1], 0 * start[None]])
        levels = jnp.where(known, lower.levels, jnp.inf)[::-1]
        levels = jnp.concatenate([self.threshold[None], levels, self._sample.at(self.n - 1)[None]])
        below = jnp.interp(jnp.log(rate), jax.lax.cummax(logs), jax.lax.cummin(levels))
        return jnp.where(jnp.log(rate) <= start, curve.level(rate), below)

    def _return_bounds(self, rate: Array, z: Array) -> Interval:
        """The paper's band takes the levels' errors to move together, and is too short far out."""
        level, zs = self._return_level(rate), jnp.stack([-z, z])
        low, high = self._reanchored(self.cluster_rates, self.cluster_curve, rate, zs)
        p, in_tail = self._survival(level), level >= self.threshold
        band = self._checked(rate / self.extremal_index, z, (low, high))
        ends = jnp.where(in_tail, jnp.stack(band), jnp.stack(self._sample.interval(p, z)))
        ends = jnp.stack(self._widened(jnp.where(in_tail, rate, p), z, level, (ends[0], ends[1])))
        low, high = jnp.where(in_tail & self._whole_clusters, self._poisson_ends(rate, zs), ends)
        return low, high

    def _poisson_ends(self, rate: Array, zs: Array) -> Array:
        """From the error of the fitted rate, on the log of its depth below the marker's."""
        rates, curve = self.cluster_rates, self.cluster_curve
        level, weights = curve.level(rate), rates.weights(self._exponent)
        error = log_rate_error(curve, rates.levels, rates.counts, weights, self._penalty, level)
        origin = 1 + jnp.log(curve.rate(self.threshold))
        depth = jnp.maximum(origin - jnp.log(rate), 1)
        arms = jnp.array(ARMS, zs.dtype) * zs * error / depth
        # An undetected power law bends the curve with the square of the depth.
        bias = jnp.where(zs > 0, ALLOWANCE / 1000 * zs * self._heaviest * depth, 0)
        depths = depth * jnp.exp(jnp.sign(zs) * jnp.hypot(arms, bias))
        return curve.b + jnp.exp(curve._log_distance(origin - depths))

    def _evi_bounds(self, z: Array) -> Interval:
        ends = self._index_ends(jnp.stack([-z, z])), jnp.stack(SplicedFit._evi_bounds(self, z))
        low, high = jnp.where(self._whole_clusters, *ends)
        return low, high

    def _bias_allowance(self, doubt: Array) -> float:
        return 1.0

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

    @one_by_one
    def _reanchored(self, rates: Rates, curve: Curve, rate: Array, zs: Array) -> Array:
        """The levels at `rate` of curves fitted to the band's edges, moved to `curve`."""
        weights, lowest = rates.weights(self._exponent), self._sample.at(self.n - 1)
        search = Search(lowest, curve._gumbel, self._penalty, self._optimizer, None)
        # The band is taken on the log scale, where the fit is made and it can't reach 0.
        error = jnp.where(weights > 0, rates.high / rates.rates - 1, 0) / _Z

        def edge(z: Array) -> Array:
            moved = curve.rate(rates.levels) * jnp.exp(z * error)
            return fit_from(curve, rates.levels, moved, weights, search).level(rate)

        low, high = jax.lax.map(edge, zs)
        level = jnp.maximum(curve.level(rate), self.threshold)
        return jnp.stack([jnp.minimum(low, level), jnp.maximum(high, level)])


class Sensitivity(NamedTuple):
    """One entry for each tail marker."""

    marker: Array
    value_at_risk: Array
    return_level: Array  # for a period of 1/p days
    status: Array


_STATIC = ("tail", "order", "form", "blocks", "realizations", "optimizer", "max_steps")


@jitted(*_STATIC)
def fit(
    losses: ArrayLike,
    *,
    tail: Tail | Literal["auto"] = "auto",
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

    Args:
        losses: of shape (n,), or (realisations, n). A missing day exceeds no level.
        tail: "frechet" is the paper's Eq. 28, for heavy tails. "gumbel" is q exp(−a (η − b)^c),
            for light ones (Naess and Gaidai 2009). By default the data choose.
        order: an exceedance starts a cluster if order − 1 days without one came before it. By
            default the least of 1, 2, 3, 4, 6, 8, 12, 24, 48 and so on beyond which the rates
            stop changing. Those above 12 need a long record.
        marker: the level at which the tail begins. By default a quarter of the losses are above
            it, but at most 4 n^⅔ for the Fréchet form.
        upper: the highest level to fit. By default the one with 4 losses above it.
        form: as in `empirical`, and so are `blocks` and `realizations`.
        exponent: of Eq. 29's weights. 1 gives the highest levels more say than 2 does.
        penalty: how hard the curve is held near a usual one. 0 gives the paper's plain objective.
        optimizer: any optax transformation. The default is a damped Newton step.
        max_steps: the most steps that it may take from each start.

    Example:
        >>> import jax, tailjax
        >>> fit = tailjax.acer.fit(jax.random.normal(jax.random.key(0), (20_000,)), tail="gumbel")
        >>> round(float(fit.return_level(30_000)))
        4
    """
    days, groups = GroupedLosses.of(losses, blocks, realizations)
    how = _Choices(tail, order, marker, upper, form, exponent, penalty, optimizer, max_steps)
    return _fit(Sample.of(days.losses), days, groups, None, how)


def fit_sorted(
    sample: Sample,
    k: Array | None = None,
    realization: int | None = None,
    *,
    tail: str = "auto",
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
    """If the series is realisations end to end, `realization` is the rows that each takes."""
    assert sample.in_order is not None
    how = _Choices(tail, order, marker, upper, form, exponent, penalty, optimizer, max_steps)
    if realization is not None and blocks is None:
        return _fit(sample, *GroupedLosses.end_to_end(sample.in_order, realization), k, how)
    return _fit(sample, *GroupedLosses.of(sample.in_order, blocks, False), k, how)


@public
def sensitivity(
    losses: ArrayLike,
    p: ArrayLike,
    shares: ArrayLike | tuple[float, ...] = (0.3, 0.25, 0.2, 0.15, 0.1, 0.05),
    **options: Any,
) -> Sensitivity:
    """How the results move with the tail marker, put where each of `shares` of losses exceeds it.

    Args:
        losses: as in `fit`.
        p: the probability of the VaR, and 1 over the return period.
        shares: of shape (m,). Each field of the result has that shape.
        options: go to `fit`.

    Example:
        >>> import jax, tailjax
        >>> losses = tailjax.laws.student(4).sample(jax.random.key(0), 2000)
        >>> tailjax.acer.sensitivity(losses, 0.001, (0.2, 0.1)).return_level.shape
        (2,)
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
    tail: str
    order: int | None
    marker: ArrayLike | None
    upper: ArrayLike | None
    form: str
    exponent: ArrayLike
    penalty: ArrayLike
    optimizer: optax.GradientTransformation | None
    max_steps: int | None


def _agreement(
    curve: Curve, of_clusters: Curve, rates: Rates, clusters: Rates, n: Array, wanted: Array
) -> Array:
    """The stretch that takes the clusters' curve half way to a second estimate, at 5 n rows.

    That is the curve of order 1, whose shape is better known, times the extremal index. In a light
    tail the index rises like a power of the depth, which is fitted over the top 4% of the losses.
    """
    used = (clusters.counts >= 4) & (rates.rates < 0.04) & wanted
    weights = jnp.where(used, clusters.counts, 0).astype(n.dtype)
    weights /= jnp.maximum(jnp.sum(weights), 1)
    plain, once = (jnp.log(jnp.where(used, x.rates, 0.5)) for x in (rates, clusters))
    x, y = jnp.log(-plain), once - plain
    x_mean, y_mean = jnp.sum(weights * x), jnp.sum(weights * y)
    power = jnp.sum(weights * (x - x_mean) * y) / (jnp.sum(weights * (x - x_mean) ** 2) + 1e-9)
    index = jnp.exp(
        jnp.minimum(y_mean + jnp.clip(power, 0, 1) * (jnp.log(jnp.log(n + 1)) - x_mean), 0)
    )
    own, other = (
        of_clusters.level(0.2 / n) - rates.levels[0],
        curve.level(0.2 / n / index) - rates.levels[0],
    )
    usable = jnp.any(used) & (own > 0) & (other > 0)
    return (1 + jnp.where(usable, other, 1) / jnp.where(usable, own, 1)) / 2


@one_by_one
def _fit(sample: Sample, days: GroupedLosses, groups: int, k: Array | None, how: _Choices) -> Fit:
    dtype, tail = sample.size.dtype, choice(how.tail, ("auto", "frechet", "gumbel"), "tail")
    # Counts are steps, so derivatives reach the fit through the levels alone.
    days = jax.lax.stop_gradient(days)
    order, index = choices.settled_order(days.history, sample)
    if how.order is None:
        peak = choices.settled_peak(days.history, order)
    else:
        order, peak = jnp.int32(how.order), recent_peak(days.history, how.order)
    shape = choices.shape_of(sample, index)
    gumbel = jnp.asarray(tail == "gumbel")
    gumbel = choices.looks_gumbel(sample, shape, index) if tail == "auto" else gumbel

    levels, above = choices.levels_of(sample, k, how.marker, how.upper, gumbel)
    k = above[0]
    unfit = first_fault(
        screen_tail(sample, sample.descending, jnp.maximum(k, _LEAST_ABOVE)),
        flag((k < _LEAST_ABOVE) | (k >= sample.n), Status.TOO_FEW_OBSERVATIONS),
    )
    levels, z = nan_unless_ok(unfit, levels), jnp.asarray(_Z, dtype)
    every = jnp.append(nan_unless_ok(unfit, choices.lower_levels(sample, k)), levels)
    counted = rates_of(days, groups, peak, every, how.form, z)
    lower = Rates(*(x[:LOWER_LEVELS] for x in counted))
    clusters = Rates(*(x[LOWER_LEVELS:] for x in counted))
    if days.group is None:
        rates = poisson_rates(levels, above, sample.n, z)
    else:
        rates = rates_of(days, groups, recent_peak(days.losses, 1), levels, how.form, z)

    # The squared residuals shrink like 1 over the independent events, and the penalty keeps pace.
    whole = gumbel | choices.is_long(sample)
    events = jnp.where(whole, jnp.max(clusters.counts), k)
    penalty = jnp.asarray(how.penalty, dtype) / jnp.maximum(events, 1).astype(dtype)
    search = Search(sample.at(sample.n - 1), gumbel, penalty, how.optimizer, how.max_steps)
    exponent = jnp.asarray(how.exponent, dtype)

    def one(rates: Rates) -> Curve:
        return fit_from(None, levels, rates.rates, rates.weights(exponent), search)

    both = jax.lax.map(one, jax.tree.map(lambda *x: jnp.stack(x), rates, clusters))
    curve, cluster_curve = (jax.tree.map(lambda x, i=i: x[i], both) for i in (0, 1))
    factor = _agreement(curve, cluster_curve, rates, clusters, sample.size, gumbel & (penalty > 0))
    cluster_curve = cluster_curve._stretched(levels[0], factor)
    high = (jnp.arange(LEVELS) >= LEVELS // 4) & (rates.counts > 0)
    index = jnp.minimum(mean_where(high, clusters.rates) / mean_where(high, rates.rates), 1)
    threshold = jnp.where(jnp.isnan(curve.gamma), jnp.nan, levels[0])
    heaviest = jnp.where(gumbel, jnp.fmax(shape.far + shape.error, 0), 0)
    result = Fit(
        curve.evi, k, threshold, unfit, sample, order, nan_unless_ok(unfit, index),
        rates, curve, clusters, cluster_curve, lower, whole, heaviest, penalty, exponent,
        how.optimizer, _events=events,
    )  # fmt: skip
    heavier = shape.far - 3 * shape.error > choices.GUMBEL_BELOW
    heavier |= sample.size * cluster_curve.rate(sample.at(0)) < 1e-3
    light = (shape_score(sample) < choices.LIGHT) & ~(shape.far > 2 * shape.error)
    status = first_fault(
        unfit,
        # The Fréchet form can bend to an exponential tail, so only one well below that is a fault.
        flag(~gumbel & light, Status.LIGHT_TAIL),
        flag(gumbel & heavier, Status.POOR_FIT),
        curve.status,
        cluster_curve.status,
        result._misfit(sample.descending),
    )
    return replace(result, status=status)

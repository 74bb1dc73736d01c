"""The generalised Pareto distribution, fitted to the excesses by maximum likelihood."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.typing import ArrayLike

from tailjax.errors import InputError
from tailjax.numerics.arrays import as_count, as_series, count, pytree
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.compiler.serial import one_by_one
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok
from tailjax.tails import censoring, peaks
from tailjax.tails.base import Interval
from tailjax.tails.gpd.distribution import (
    Excesses,
    log_survival_at,
    maximise,
    mean_excess_at,
    quantile_at,
)
from tailjax.tails.spliced import LEAST_EXCEEDANCES, SplicedFit, screen_tail


@pytree
class Fit(SplicedFit):
    """P(X > x) = (k/n) (1 + evi (x − threshold) / scale)^(−1/evi)."""

    scale: Array
    _peaks: Array | None = None  # of the clusters, from the largest down

    @property
    def extremal_index(self) -> Array:
        """The clusters for each exceedance, if the fit was declustered. Else NaN."""
        if self._sampling != "declustered":
            return jnp.full_like(self.evi, jnp.nan)
        return jnp.where(jnp.isnan(self.threshold), jnp.nan, self._independent / self._count)

    def _marginal(self, rate: Array) -> Array:
        """The chance of exceeding the level that clusters pass at this rate; NaN below the tail."""
        if self._sampling != "declustered":
            return rate
        p = rate / self.extremal_index
        return jnp.where(self._in_tail(p), p, jnp.nan)

    def _return_level(self, rate: Array) -> Array:
        level: Array = self._value_at_risk(self._marginal(rate))
        return level

    def _return_bounds(self, rate: Array, z: Array) -> Interval:
        return self._var_bounds(self._marginal(rate), z)

    def _tail_quantile(self, depth: Array) -> Array:
        return self.threshold + self.scale * quantile_at(depth, self.evi)

    def _tail_shortfall(self, depth: Array) -> Array:
        return self._tail_quantile(depth) + self.scale * mean_excess_at(depth, self.evi)

    def _tail_survival(self, x: Array) -> Array:
        return jnp.exp(log_survival_at((x - self.threshold) / self.scale, self.evi))

    def _bias_allowance(self, doubt: Array) -> Array:
        return doubt

    def _tail_interval(self, depth: Array, zs: Array) -> Array:
        """The VaR at the two ends of the Wald ellipsoid's axis along which the VaR changes.

        The ellipsoid is drawn for log(1 + γ), log(σ (1 + γ)) and the log of the exceedance rate,
        whose estimates are independent and near normal. That skews the interval much as the
        profile likelihood does, without a search. The upper end also allows for a shape that is
        too low, as it is in a small sample, and in a large one from a Student-like distribution.
        """
        # The information matrix exists only for γ > −1/2, so shorter tails borrow it.
        evi = jnp.maximum(self.evi, -0.4)
        variances = jnp.stack([jnp.ones_like(evi), 1 + 2 * evi, 1 - self._rate])
        errors = jnp.sqrt(variances / self._independent)

        def var(move: Array, allowance: Array | float = 0.0) -> Array:
            shape, size, rate = errors * move
            shape += jnp.log1p(allowance / (1 + evi))
            moved_evi = self.evi + (1 + evi) * jnp.expm1(shape)
            excess = self.scale * jnp.exp(size - shape) * quantile_at(depth + rate, moved_evi)
            return self.threshold + excess

        slope = jax.jacfwd(var)(jnp.zeros_like(errors))
        down, up = zs[:, None] * (slope / jnp.linalg.norm(slope))[None, :]
        allowances = jnp.array([0, 0, 1], evi.dtype) * (0.03 + 6 / self._independent)
        low, *highs = jax.vmap(var)(jnp.stack([down, up, up]), allowances)
        return jnp.stack([low, jnp.maximum(*highs)])


def fit(
    losses: ArrayLike,
    k: ArrayLike | None = None,
    *,
    threshold: ArrayLike | None = None,
    run: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Fit:
    """Fit a GPD to the largest losses of one series.

    Args:
        losses: of shape (n,). Large is bad, NaN is missing.
        k: how many to use; the next one is the threshold. By default a tenth of the series.
        threshold: use the losses above this level instead.
        run: decluster. Exceedances at most so many rows apart are one cluster, and only its peak
            is fitted. A return level then counts each cluster once.
        censored: of shape (n,), and true where the loss is at least this much.
        optimizer: any optax transformation. The default is a damped Newton step.
        max_steps: the most steps that it may take.

    Example:
        >>> import jax, tailjax
        >>> claims = tailjax.laws.generalized_pareto(0.3).sample(jax.random.key(0), 5000)
        >>> fit = tailjax.gpd.fit(claims.clip(max=20), threshold=0.5, censored=claims >= 20)
        >>> round(float(fit.evi), 1)
        0.3
    """
    losses = as_series(losses)
    if censored is not None and run is not None:
        raise InputError("censored losses can't be declustered. Give run or censored.")
    flags = None if censored is None else censoring.as_flags(censored, losses)
    most = None if run is None else peaks.room(losses.size, run, "run", 0)
    return _fit(losses, as_count(k), threshold, run, flags, most, (optimizer, max_steps))


_Search = tuple[optax.GradientTransformation | None, int | None]


class Tail(NamedTuple):
    top: Array  # it begins with the exceedances
    k: Array
    threshold: Array
    unfit: Array


@jitted("most", "search")
def _fit(
    losses: Array,
    k: Array | None,
    threshold: ArrayLike | None,
    run: ArrayLike | None,
    censored: Array | None,
    most: int | None,
    search: _Search,
) -> Fit:
    if censored is not None:
        sample, flags = censoring.ranked(losses, censored)
        return _censored(sample, tail_of(sample, k, threshold), flags, search)
    sample = Sample.of(losses)._replace(in_order=losses)
    return _uncensored(sample, k, threshold, run, most, search)


def fit_sorted(
    sample: Sample,
    k: Array | None = None,
    *,
    threshold: ArrayLike | None = None,
    run: ArrayLike | None = None,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Fit:
    most = None if run is None else peaks.room(sample.descending.size, run, "run", 0)
    return _uncensored(sample, k, threshold, run, most, (optimizer, max_steps))


@one_by_one
def _uncensored(
    sample: Sample,
    k: Array | None,
    threshold: ArrayLike | None,
    run: ArrayLike | None,
    most: int | None,
    search: _Search,
) -> Fit:
    tail = tail_of(sample, k, threshold)
    if run is None or most is None:
        return _plain(sample, tail, search)
    return _declustered(sample, tail, run, most, search)


def tail_of(sample: Sample, k: Array | None, threshold: ArrayLike | None) -> Tail:
    top = sample.descending
    if threshold is not None:
        if k is not None:
            raise InputError("k and threshold each fix the other. Give one of them.")
        level = jnp.asarray(threshold, top.dtype)
        k = count(top > level)
        return Tail(top, k, level, screen_tail(sample, top, k))
    if k is None:
        top, k = top[: top.size // 10 + 1], sample.n // 10
    above, level = _clear_of_ties(sample, top, k)
    unfit = first_fault(
        flag(k >= sample.n, Status.TOO_FEW_OBSERVATIONS),
        screen_tail(sample, top, k),
        flag(above < LEAST_EXCEEDANCES, Status.TIED),
    )
    return Tail(top, above, level, unfit)


def _solved(sample: Sample, tail: Tail, search: _Search, censored: Array | None = None) -> Fit:
    top, k, threshold, unfit = tail
    used = (sample.ranks[: top.size] < k) & (unfit == Status.OK.value)
    largest = jnp.where(unfit == Status.OK.value, top[0] - threshold, 1)
    shares = jnp.where(used, top - threshold, 0) / largest
    evi, scale, solved = maximise(Excesses(shares, used, censored), k, unfit, *search)
    evi, threshold, scale = (nan_unless_ok(unfit, x) for x in (evi, threshold, scale * largest))
    return Fit(evi, k, threshold, first_fault(unfit, solved), sample, scale)


def _judged(fit: Fit, top: Array) -> Fit:
    return replace(fit, status=first_fault(fit.status, fit._misfit(top)))


def _plain(sample: Sample, tail: Tail, search: _Search) -> Fit:
    return _judged(_solved(sample, tail, search), tail.top)


def _censored(sample: Sample, tail: Tail, flags: Array, search: _Search) -> Fit:
    tail = tail._replace(unfit=first_fault(tail.unfit, censoring.settled(flags, tail.k)[1]))
    result = censoring.completed(_solved(sample, tail, search, flags[: tail.top.size]), flags)
    return censoring.weighted(_judged(result, result._sample.descending), flags)


def _declustered(sample: Sample, tail: Tail, run: ArrayLike, most: int, search: _Search) -> Fit:
    """Far out, a cluster's peak has the distribution of any exceedance, but is rarer."""
    top, clusters = peaks.of_clusters(
        sample, tail.threshold, jnp.asarray(run, tail.top.dtype), most
    )
    unfit = first_fault(
        tail.unfit,
        flag((clusters < LEAST_EXCEEDANCES) | (clusters > most), Status.TOO_FEW_LOSSES),
        screen_tail(sample, top, clusters),
    )
    result = _plain(sample, Tail(top, clusters, tail.threshold, unfit), search)
    return replace(result, k=tail.k, _peaks=top, _events=clusters, _sampling="declustered")


def _clear_of_ties(sample: Sample, top: Array, k: Array) -> tuple[Array, Array]:
    """`k` and its threshold, moved up if the threshold falls in a heap of tied values.

    Excesses of exactly 0 drag the scale down, and many of them make the likelihood unbounded.
    Rounded values stand for the range about them, so the new threshold is half way to the next.
    """
    level = sample.at(k)
    above = count(top > level)
    heaped = 50 * (k - above) > k
    halfway = (level + sample.at(above - 1)) / 2
    return jnp.where(heaped, above, k), jnp.where(heaped, halfway, level)

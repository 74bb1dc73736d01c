"""Hill's (1975) estimator of the extreme value index, with Weissman's (1978) quantile."""

from dataclasses import replace
from math import isqrt

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.numerics.arrays import as_count, as_series, count, mean_where, pytree
from tailjax.numerics.order import Sample
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok
from tailjax.tails.spliced import LEAST_EXCEEDANCES, SplicedFit, screen_tail


@pytree
class Fit(SplicedFit):
    """A Pareto tail: P(X > x) = (k/n) (x / threshold)^(−1/evi)."""

    def _tail_quantile(self, depth: Array) -> Array:
        return self.threshold * jnp.exp(self.evi * depth)

    def _tail_shortfall(self, depth: Array) -> Array:
        return self._tail_quantile(depth) / jnp.where(self.evi < 1, 1 - self.evi, 1)

    def _tail_survival(self, x: Array) -> Array:
        return (x / self.threshold) ** (-1 / self.evi)

    def _tail_interval(self, depth: Array, z: Array) -> tuple[Array, Array]:
        """Normal on the log scale, with the variance of both the index and the threshold."""
        error = self.evi * jnp.sqrt((depth**2 + 1 - self._rate) / self.k.astype(depth.dtype))
        var = self._tail_quantile(depth)
        return var * jnp.exp(-z * error), var * jnp.exp(z * error)


def fit(losses: ArrayLike, k: ArrayLike | None = None) -> Fit:
    """Hill's estimator: the mean log ratio of the `k` largest losses to the next one.

    By default k is 2√n, but at most half the positive losses.
    """
    result: Fit = _fit(as_series(losses), as_count(k))
    return result


@jax.jit
def _fit(losses: Array, k: Array | None) -> Fit:
    return fit_sorted(Sample.of(losses), k)


def fit_sorted(sample: Sample, k: Array | None = None) -> Fit:
    top = sample.descending
    positive = count(top > 0)
    if k is None:
        top = top[: isqrt(4 * top.size) + 2]
        k = jnp.minimum(jnp.floor(2 * jnp.sqrt(sample.size)).astype(jnp.int32), positive // 2)
    unfit = first_fault(
        sample.screen(2 * LEAST_EXCEEDANCES),
        flag(k >= sample.n, Status.TOO_FEW_OBSERVATIONS),
        flag((k >= positive) | (positive < 2 * LEAST_EXCEEDANCES), Status.TOO_FEW_LOSSES),
        screen_tail(sample, top, k),
    )
    usable = (sample.ranks[: top.size] < k) & (unfit == Status.OK.value)
    threshold = sample.at(k)
    ratios = jnp.where(usable, top, 1) / jnp.where(usable, threshold, 1)
    evi = mean_where(usable, jnp.log(ratios))
    result = Fit(nan_unless_ok(unfit, evi), k, nan_unless_ok(unfit, threshold), unfit, sample)
    return replace(result, status=first_fault(unfit, result._misfit(top)))

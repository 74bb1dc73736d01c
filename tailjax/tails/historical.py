"""The empirical distribution: no model, and nothing to say beyond the largest loss."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from tailjax.numerics.arrays import as_series
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.status import nan_unless_ok
from tailjax.tails.base import StaticFit

_LEAST_OBSERVATIONS = 10


def fit(losses: ArrayLike) -> StaticFit:
    """The empirical distribution of one series of losses.

    VaR is NumPy's default quantile, ES the mean of the worst share p, and the interval a pair of
    order statistics. All three are NaN for p < 1/n. There is no tail, so `evi` is NaN, `k` is 0
    and `threshold` is the largest loss.

    Args:
        losses: one series, of shape (n,). Large is bad, NaN is missing.

    Example:
        >>> import tailjax
        >>> float(tailjax.historical.fit(list(range(101))).value_at_risk(0.25))
        75.0
    """
    return _fit(as_series(losses))


@jitted()
def _fit(losses: jax.Array) -> StaticFit:
    return fit_sorted(Sample.of(losses))


def fit_sorted(sample: Sample, k: jax.Array | None = None) -> StaticFit:
    """Takes `k` as every estimator does, and has no use for it."""
    status = sample.screen(_LEAST_OBSERVATIONS)
    largest = nan_unless_ok(status, sample.at(0))
    return StaticFit(jnp.full_like(largest, jnp.nan), jnp.int32(0), largest, status, sample)

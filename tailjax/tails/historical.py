"""The empirical distribution: no model, and nothing to say beyond the largest loss."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from tailjax.numerics.arrays import as_series, pytree
from tailjax.numerics.compiler.meshes import on_any_mesh
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.status import nan_unless_ok
from tailjax.tails import cross_check
from tailjax.tails.base import StaticFit

_LEAST_OBSERVATIONS = 10


@pytree
class _Fit(StaticFit):
    def _shortfall_interval(self, p: jax.Array, z: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The sample alone can't bound what lies beyond its largest loss."""
        return cross_check.shortfall_interval(self, p, z)


def fit(losses: ArrayLike) -> StaticFit:
    """The empirical distribution of one series of losses.

    VaR is NumPy's default quantile, ES the mean of the worst share p, and the interval a pair of
    order statistics. All three are NaN for p < 1/n. There is no tail, so `evi` is NaN, `k` is 0
    and `threshold` is the largest loss.
    """
    result: StaticFit = _fit(as_series(losses))
    return result


@jax.jit
@on_any_mesh
def _fit(losses: jax.Array) -> StaticFit:
    return fit_sorted(Sample.of(losses))


def fit_sorted(sample: Sample, k: jax.Array | None = None) -> StaticFit:
    """Takes `k` as every estimator does, and has no use for it."""
    status = sample.screen(_LEAST_OBSERVATIONS)
    largest = nan_unless_ok(status, sample.at(0))
    return _Fit(jnp.full_like(largest, jnp.nan), jnp.int32(0), largest, status, sample)

"""The default: a weighted mean of the GPD's and the reduced-bias quantile functions.

On Student-like tails a GPD over a wide range falls short and a power law overshoots, and their
errors are far from perfectly correlated. So their mean beats both.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.numerics.arrays import as_count, as_series, pytree
from tailjax.numerics.order import Sample
from tailjax.numerics.roots import bisect
from tailjax.tails.base import StaticFit
from tailjax.tails.gpd import fit as gpd
from tailjax.tails.hill import reduced_bias


@pytree
class Fit(StaticFit):
    """VaR and ES are the two parts' weighted means. `k` and `threshold` are the GPD's."""

    _weight: Array  # of the reduced-bias part
    _gpd: gpd.Fit
    _power: reduced_bias.Fit

    def _mean(self, of_gpd: Array, of_power: Array) -> Array:
        weight = self._weight
        return (1 - weight) * of_gpd + weight * jnp.where(weight > 0, of_power, 0)

    def _value_at_risk(self, p: Array) -> Array:
        return self._mean(self._gpd._value_at_risk(p), self._power._value_at_risk(p))

    def _expected_shortfall(self, p: Array) -> Array:
        return self._mean(self._gpd._expected_shortfall(p), self._power._expected_shortfall(p))

    def _survival(self, x: Array) -> Array:
        deepest = jnp.full_like(x, 69)
        depth = bisect(lambda d: self._value_at_risk(jnp.exp(-d)) - x, 0 * deepest, deepest)
        tail = jnp.where(depth < deepest, jnp.exp(-depth), 0)
        return jnp.where(x >= self.threshold, tail, self._sample.survival(x))

    def _interval(self, p: Array, confidence: Array) -> tuple[Array, Array]:
        """The GPD's interval, stretched on the side to which the other part moves the VaR."""
        low, high = self._gpd._interval(p, confidence)
        move = self._value_at_risk(p) - self._gpd._value_at_risk(p)
        return low + jnp.minimum(move, 0), high + jnp.maximum(move, 0)


def fit(losses: ArrayLike, k: ArrayLike | None = None) -> Fit:
    """Fit the default estimator to one series. `k` sets the number of losses for both parts."""
    result: Fit = _fit(as_series(losses), as_count(k))
    return result


@jax.jit
def _fit(losses: Array, k: Array | None) -> Fit:
    return fit_sorted(Sample.of(losses), k)


def fit_sorted(sample: Sample, k: Array | None = None) -> Fit:
    # Both counts grow more slowly than n, so that both biases vanish in a large sample.
    size, length = sample.size, sample.descending.size
    if k is None:
        top = sample.descending[: int(min(4 * length ** (2 / 3), 0.3 * length)) + 2]
        wide = jnp.minimum(4 * size ** (2 / 3), 0.3 * size)
        narrow = jnp.minimum(2.5 * jnp.sqrt(size), 0.2 * size)
        k_gpd, k_power = (jnp.floor(x + 1e-3).astype(jnp.int32) for x in (wide, narrow))
    else:
        top, k_gpd, k_power = sample.descending, k, k
    general = gpd.fit_top(sample, top, k_gpd)
    power = reduced_bias.unjudged(sample, k_power, 0, "1.16", "power", hold=True)

    # The further the GPD's shape is below 0, the less a power law has to say.
    sound = power._rises
    ratio = jnp.where(sound, general.evi, 0) / jnp.where(sound, power.evi, 1)
    weight = jnp.where(sound, jnp.clip(0.41 + 0.2 * ratio, 0, 0.5), 0)
    # So far into the body, the GPD's shape is well below the index, so it counts for less here.
    evi = general.evi + 1.5 * weight * (jnp.where(sound, power.evi, 0) - general.evi)
    return Fit(evi, general.k, general.threshold, general.status, sample, weight, general, power)

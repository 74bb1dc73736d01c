"""VaR and ES from weighted losses: smooth in y, rearrange, and invert.

The distribution is worked out on a ladder of levels and is linear between them. Each loss is first
shared between the two levels about it, so the cost is days plus levels, not days times levels.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.dynamic.smoothers import Y_KERNELS
from tailjax.numerics.arrays import mean_where

_LEVELS = 384
REACH = 6  # bandwidths, beyond which either kernel is as good as 0


class Ladder(NamedTuple):
    """Levels of loss that are closest together in the middle of the data."""

    levels: Array
    rungs: Array  # for each day, the level just below its loss
    shares: Array  # and the share of its weight that goes to the level above
    exceeds: Array  # [i, j]: the chance that a loss at level j, smoothed, is above level i

    @classmethod
    def of(cls, losses: Array, used: Array, bandwidth: Array, y_kernel: str) -> "Ladder":
        centre = losses[jnp.argmin(jnp.where(used, jnp.abs(losses), jnp.inf))]
        losses = jnp.where(used, losses, centre)
        unit = 2 * mean_where(used, jnp.sqrt(jnp.abs(losses - centre) + bandwidth)) ** 2
        reach = REACH * bandwidth
        ends = jnp.stack([jnp.min(losses) - reach, jnp.max(losses) + reach])
        low, high = jnp.arcsinh((ends - centre) / unit)
        step = (high - low) / (_LEVELS - 1)
        levels = centre + unit * jnp.sinh(low + step * jnp.arange(_LEVELS, dtype=losses.dtype))
        places = (jnp.arcsinh((losses - centre) / unit) - low) / step
        rungs = jnp.clip(places.astype(jnp.int32), 0, _LEVELS - 2)
        shares = (losses - levels[rungs]) / jnp.diff(levels)[rungs]
        exceeds = Y_KERNELS[y_kernel]((levels[None, :] - levels[:, None]) / bandwidth)
        return cls(levels, rungs, shares, exceeds)

    def _split(self, weights: Array) -> Array:
        return jnp.stack([1 - self.shares, self.shares], axis=1)[:, :, None] * weights[:, None, :]

    def masses(self, weights: Array) -> Array:
        """The weight on each level, from the weight on each day. Columns are kept apart."""
        pairs = jax.ops.segment_sum(self._split(weights), self.rungs, _LEVELS)
        return pairs[:, 0] + jnp.roll(pairs[:, 1], 1, axis=0)

    def tally(self, columns: Array, weights: Array, size: int) -> Array:
        """Like `masses`, where each day has weight in only a few of `size` columns."""
        rows = self.rungs[:, None] + jnp.arange(2, dtype=jnp.int32)[None, :]
        cells = (size * rows[:, :, None] + columns[:, None, :]).ravel()
        sums = jax.ops.segment_sum(self._split(weights).ravel(), cells, _LEVELS * size)
        return sums.reshape(_LEVELS, size)

    def invert(self, survival: Array, p: Array) -> tuple[Array, Array]:
        """VaR and ES of the rearranged distribution, from each column of P(loss > level).

        Sorting a function leaves alone the length over which it is above p (Chernozhukov,
        Fernández-Val and Galichon 2010). So that length gives the quantile with no sort, and it
        can only grow as p falls: quantiles never cross.
        """
        high = jnp.maximum(survival[:-1], survival[1:])
        low = jnp.minimum(survival[:-1], survival[1:])

        def share_above(chance: Array | int) -> Array:
            crosses = (low < chance) & (chance < high)
            inside = (high - chance) / jnp.where(crosses, high - low, 1)
            return jnp.where(crosses, inside, (high > chance).astype(p.dtype))

        steps, over = jnp.diff(self.levels)[:, None], share_above(p)
        var = self.levels[0] + jnp.sum(steps * over, axis=0)
        heights = (jnp.minimum(high, p) + jnp.maximum(low, 0)) / 2
        return var, var + jnp.sum(steps * (share_above(0) - over) * heights, axis=0) / p

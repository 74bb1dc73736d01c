"""VaR and ES from weighted losses: smooth in y, rearrange, and invert.

The distribution is worked out on a ladder of levels and is linear between them. Each loss is first
shared between the two levels about it, so the cost is days plus levels, not days times levels.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.dynamic.kernel.smoothers import Y_KERNELS
from tailjax.numerics.arrays import mean_where
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.xla import as_one_kernel
from tailjax.numerics.derivatives import Along, with_derivative

_LEVELS = 384
_FLAT = 1e-18  # a derivative divides by the square of a fall, which float32 must be able to hold
REACH = 6  # bandwidths, beyond which either kernel is as good as 0


_Pair = tuple[Array, Array]
_Climbed = tuple[list[Array], Array, Array]


def _arsinh(z: Array) -> Array:
    root = jnp.sqrt(1 + z * z)
    return jnp.where(z < 0, -1, 1) * jnp.log(jnp.where(z < 0, root - z, root + z))


def segments(curve: Array, places: Array) -> _Pair:
    """`curve` at `places`, and its rise from there to the next. One look-up is the quickest."""
    both = jnp.stack([curve[:-1], jnp.diff(curve)], axis=1).at[places]
    start, rise = both.get(mode="clip", wrap_negative_indices=False).T
    return start, rise


def added_at(sums: Array, place: Array, rows: Array) -> Array:
    """`sums`, with `rows` added to its own from `place` on."""
    before = jax.lax.dynamic_slice_in_dim(sums, place, len(rows), allow_negative_indices=False)
    return jax.lax.dynamic_update_slice_in_dim(
        sums, before + rows, place, 0, allow_negative_indices=False
    )


def _by_product(table: Array, rows: Array, parts: Array, rungs: Array, shares: Array) -> Array:
    """`Ladder.mixed_masses` as a matrix product, which is the quicker to differentiate."""
    both, size = jnp.arange(2, dtype=jnp.int32), len(table)
    cells = (size * rungs + rows)[:, None, None] + (size * both[:, None] + both[None, :])[None]
    weights = jnp.stack([1 - shares, shares], axis=1)[:, :, None] * parts[:, None, :]
    sums = jax.ops.segment_sum(weights.ravel(), cells.ravel(), _LEVELS * size)
    return sums.reshape(_LEVELS, size) @ table


def _change_in_masses(_: Array, inputs: tuple[Array, ...], along: Along) -> Array:
    change: Array = along(lambda x: _by_product(*x))[1]
    return change


@jax.custom_batching.sequential_vmap  # type: ignore[untyped-decorator]
def _day_by_day(table: Array, rows: Array, parts: Array, rungs: Array, shares: Array) -> Array:
    """The same with no work on the pairs of a level and a row that no day has."""
    at = partial(jax.lax.dynamic_slice_in_dim, slice_size=1, allow_negative_indices=False)

    def add(masses: Array, day: tuple[Array, ...]) -> tuple[Array, None]:
        row, first, second, rung, share = day
        weights = first * at(table, row) + second * at(table, row + 1)
        for level, part in ((rung, 1 - share), (rung + 1, share)):
            masses = added_at(masses, level, part * weights)
        return masses, None

    zeros, days = jnp.zeros((_LEVELS, table.shape[1]), table.dtype), (rows, *parts.T, rungs, shares)
    return as_one_kernel(lambda: loops.scan(add, zeros, days)[0])


class Ladder(NamedTuple):
    """Levels of loss that are closest together in the middle of the data."""

    levels: Array
    rung_of: Callable[[Array], Array]  # the level just below a loss; −1 if none is, never the last
    rungs: Array  # that of each day
    shares: Array  # and the share of its weight that goes to the level above
    bandwidth: Array
    y_kernel: str

    @classmethod
    def of(cls, losses: Array, used: Array, bandwidth: Array, y_kernel: str) -> "Ladder":
        least = jnp.min(jnp.where(used, jnp.abs(losses), jnp.inf))
        centre = jnp.where(jnp.any(used & (losses == least)), least, -least)
        losses = jnp.where(used, losses, centre)
        unit = 2 * mean_where(used, jnp.sqrt(jnp.abs(losses - centre) + bandwidth)) ** 2
        reach = REACH * bandwidth
        ends = jnp.stack([jnp.min(losses) - reach, jnp.max(losses) + reach])
        ends = _arsinh((ends - centre) / unit)
        low, high = jnp.min(ends), jnp.max(ends)  # XLA would work out ends[0] again for each day
        step = (high - low) / (_LEVELS - 1)
        levels = centre + unit * jnp.sinh(low + step * jnp.arange(_LEVELS, dtype=losses.dtype))

        def rung_of(y: Array) -> Array:
            places = (_arsinh((y - centre) / unit) - low) / step
            return jnp.floor(jnp.clip(places, -1, _LEVELS - 2)).astype(jnp.int32)

        rungs = jnp.maximum(rung_of(losses), 0)
        below, gap = segments(levels, rungs)
        return cls(levels, rung_of, rungs, (losses - below) / gap, bandwidth, y_kernel)

    def _split(self, weights: Array) -> Array:
        return jnp.stack([1 - self.shares, self.shares], axis=1)[:, :, None] * weights[:, None, :]

    def masses(self, weights: Array) -> Array:
        """The weight on each level, from the weight on each day. Columns are kept apart."""
        pairs = jax.ops.segment_sum(self._split(weights), self.rungs, _LEVELS)
        return pairs[:, 0] + jnp.roll(pairs[:, 1], 1, axis=0)

    def mixed_masses(self, table: Array, rows: Array, parts: Array) -> Array:
        """`masses`, where each day's weights are its two `parts` of `table`'s row and the next."""
        inputs = table, rows, parts, self.rungs, self.shares
        value = _day_by_day(*loops.varying_like(jax.lax.stop_gradient(inputs), inputs))
        return with_derivative(_change_in_masses, value, inputs)

    def survival(self, masses: Array) -> Array:
        """The smoothed chance of a loss above each level, from each column of `masses`."""
        if self.y_kernel == "uniform":
            return self._by_running_sums(masses)
        in_widths = (self.levels - self.levels[_LEVELS // 2]) / self.bandwidth
        return Y_KERNELS[self.y_kernel](in_widths[None, :] - in_widths[:, None]) @ masses

    def _by_running_sums(self, masses: Array) -> Array:
        """[G(y − h) − G(y + h)] / 2h for G(y) = Σ mass (level − y)⁺.

        The kernel can't tell a gap between two levels that is over h from one of just h. So such
        gaps are shortened, which keeps G small enough for float32 whatever the outliers.
        """
        h, rung = self.bandwidth, jnp.arange(_LEVELS, dtype=jnp.int32)
        places = jnp.cumsum(jnp.minimum(jnp.diff(self.levels, prepend=self.levels[:1]) / h, 1))

        def descend(above: _Pair, rung: tuple[Array, Array]) -> tuple[_Pair, _Pair]:
            (mass, step), (total, excess) = rung, above
            here = total + mass, excess + step * total
            return here, here

        zeros, rungs = jnp.zeros_like(masses[0]), (masses, jnp.append(jnp.diff(places), 0))
        sums: _Pair = as_one_kernel(
            lambda: loops.scan(descend, (zeros, zeros), rungs, reverse=True)
        )[1]
        totals, excesses = sums

        def excess_over(place: Array, above: Array) -> Array:
            """G at each `place`, given the first level `above` it."""
            return excesses[above] + totals[above] * jnp.maximum(places[above] - place, 0)[:, None]

        # Far out, h is lost in the rounding of a level.
        lower = jnp.minimum(self.rung_of(self.levels - h) + 1, rung)
        upper = jnp.maximum(self.rung_of(self.levels + h), jnp.minimum(rung, _LEVELS - 2)) + 1
        return (excess_over(places - 1, lower) - excess_over(places + 1, upper)) / 2

    def invert(self, survival: Array, p: Array, *others: Array) -> Array:
        """Rows of VaR, of ES and of VaR at the `others`, from each column of P(loss > level).

        Sorting a function leaves alone the length over which it is above p (Chernozhukov,
        Fernández-Val and Galichon 2010). So that length gives the quantile with no sort, and it
        can only grow as p falls: quantiles never cross.
        """

        def climb(below: _Climbed, rung: _Pair) -> tuple[_Climbed, None]:
            (lengths, area, here), (step, above) = below, rung
            high, low = jnp.maximum(here, above), jnp.minimum(here, above)

            def share_above(chance: Array | int) -> Array:
                crosses = (low < chance) & (chance < high) & (high - low > _FLAT)
                inside = (high - chance) / jnp.where(crosses, high - low, 1)
                return jnp.where(crosses, inside, (high > chance).astype(p.dtype))

            overs = [share_above(x) for x in (p, *others)]
            height = (jnp.minimum(high, p) + jnp.maximum(low, 0)) / 2
            area += step * (share_above(0) - overs[0]) * height
            return ([x + step * y for x, y in zip(lengths, overs, strict=True)], area, above), None

        zeros, steps = jnp.zeros_like(survival[0]), jnp.diff(self.levels, prepend=self.levels[:1])
        start = [zeros] * (1 + len(others)), zeros, zeros
        ((length, *more), area, _), _ = as_one_kernel(
            lambda: loops.scan(climb, start, (steps, survival))
        )
        return self.levels[0] + jnp.stack([length, length + area / p, *more])

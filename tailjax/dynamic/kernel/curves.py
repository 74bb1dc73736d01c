"""Conditional VaR and ES as functions of the regressors, inside the data's range and beyond it."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.dynamic.kernel import smoothers
from tailjax.dynamic.kernel.inversion import REACH, Ladder, added_at, segments
from tailjax.numerics.arrays import count
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.serial import one_by_one
from tailjax.numerics.compiler.xla import as_one_kernel
from tailjax.numerics.derivatives import Along, with_derivative
from tailjax.numerics.samples.selection import largest

_POINTS = 64  # of the grid for one regressor, and of a block of days for several
_BINS = 256
_OUTSIDE = 200  # one day in this many lies beyond each edge, so the grid covers 99%


class Pairs(NamedTuple):
    """Each day's loss, with the regressors that were known the evening before."""

    x: Array  # a row for each regressor
    losses: Array
    used: Array  # the other days hold 0

    def edges(self) -> tuple[Array, Array]:
        """Each regressor's 0.5% and 99.5% points."""
        x = jnp.where(self.used[None, :], self.x, jnp.nan)
        tops = jax.vmap(lambda row: largest(row, row.size // _OUTSIDE + 1))(jnp.vstack([-x, x]))
        low, high = jnp.split(tops[:, count(self.used) // _OUTSIDE], 2)
        return -low, high


class Smoothing(NamedTuple):
    smoother: str
    y_kernel: str


def on_grid(
    how: Smoothing, pairs: Pairs, bandwidths: Array, low: Array, high: Array, *ps: Array
) -> Array:
    """`Ladder.invert` for one regressor, at even steps from `low` to `high`.

    Each day is shared between the two bins about its regressor, so no array is days by points.
    """
    ladder = Ladder.of(pairs.losses, pairs.used, bandwidths[1], how.y_kernel)
    x = jnp.where(pairs.used, pairs.x[0], low)
    first = jnp.maximum(jnp.min(x), low - REACH * bandwidths[0])
    last = jnp.minimum(jnp.max(x), high + REACH * bandwidths[0])
    left, shares = _shared(pairs, first, last, _BINS)
    counts = _tallied(left, shares, _BINS)
    bins = jnp.linspace(first, last, _BINS)[None, :]

    def weights(point: Array) -> Array:
        return smoothers.weights(how.smoother, bins, counts, point[None], bandwidths[:1])

    @one_by_one
    def risks() -> Array:
        table = jax.lax.map(weights, jnp.linspace(low, high, _POINTS)).T
        return ladder.invert(ladder.survival(ladder.mixed_masses(table, left, shares)), *ps)

    return risks()


def at_points(how: Smoothing, pairs: Pairs, bandwidths: Array, points: Array, p: Array) -> Array:
    """A row of VaR and one of ES at each row of `points`, for any number of regressors.

    Points are taken a block at a time, so memory grows with the days and not with their square.
    """
    ladder = Ladder.of(pairs.losses, pairs.used, bandwidths[-1], how.y_kernel)
    counts = pairs.used.astype(p.dtype)

    def weights(point: Array) -> Array:
        return smoothers.weights(how.smoother, pairs.x, counts, point, bandwidths[:-1])

    @jax.checkpoint
    def block(points: Array) -> Array:
        masses = ladder.masses(jax.vmap(weights, out_axes=1)(points))
        return ladder.invert(ladder.survival(masses), p).T

    padded = jnp.pad(points, ((0, -len(points) % _POINTS), (0, 0)), "edge")
    results: Array = jax.lax.map(block, padded.reshape(-1, _POINTS, len(pairs.x)))
    return results.reshape(-1, 2)[: len(points)].T


def _between(x: Array, low: Array, high: Array, size: int) -> tuple[Array, Array]:
    """Of `size` even steps from `low` to `high`, the one before `x`, and how far on `x` is."""
    place = jnp.clip((x - low) / (high - low), 0, 1) * (size - 1)
    left = jnp.clip(place.astype(jnp.int32), 0, size - 2)
    return left, place - left.astype(x.dtype)


def _shared(pairs: Pairs, low: Array, high: Array, size: int) -> tuple[Array, Array]:
    """The step before each day's one regressor, and the day's shares in that and the next."""
    left, share = _between(jnp.where(pairs.used, pairs.x[0], low), low, high, size)
    return left, jnp.where(pairs.used[:, None], jnp.stack([1 - share, share], axis=1), 0)


def _tallied(left: Array, shares: Array, size: int) -> Array:
    """The days' `shares`, summed for each step. It is a loop, since a kernel can't scatter."""

    @jax.custom_batching.sequential_vmap  # type: ignore[untyped-decorator]
    def day_by_day(*days: Array) -> Array:
        def add(sums: Array, day: tuple[Array, Array]) -> tuple[Array, None]:
            return added_at(sums, *day), None

        return as_one_kernel(lambda: loops.scan(add, jnp.zeros(size, days[1].dtype), days)[0])

    def change(_: Array, inputs: tuple[Array, Array], along: Along) -> Array:
        sides = inputs[0][:, None] + jnp.arange(2, dtype=jnp.int32)[None, :]
        return jax.ops.segment_sum(along(lambda x: x[1])[1].ravel(), sides.ravel(), size)

    inputs = left, shares
    value = day_by_day(*loops.varying_like(jax.lax.stop_gradient(inputs), inputs))
    return with_derivative(change, value, inputs)


def read_off(curve: Array, low: Array, high: Array, x: Array) -> Array:
    """A curve from `on_grid` at `x`: linear between its points, and level beyond them."""
    left, share = _between(x, low, high, _POINTS)
    start, rise = segments(curve, left)
    return start + share * rise


def days_at(pairs: Pairs, low: Array, high: Array) -> Array:
    """How many days lie about each point of the grid, and one more so that none has no weight."""
    return 1 + _tallied(*_shared(pairs, low, high, _POINTS), _POINTS)


def lowest(curve: Array, anywhere: bool) -> Array:
    """The place of the curve's minimum: `anywhere`, or in the middle half of the grid.

    Few days lie near the edges. A chance dip there would give the day after a crash the least VaR.
    """
    margin = 0 if anywhere else _POINTS // 4
    return margin + jnp.argmin(curve[margin : _POINTS - margin])


def rearranged(curve: Array, pivot: Array, weights: Array) -> Array:
    """`curve` sorted to fall as far as the place `pivot`, and to rise after it (Section 5.2).

    Each point is as wide as its weight, and takes the mean of the values that are sorted onto it.
    Equal weights give the paper's plain sort.
    """
    place = jnp.arange(curve.size, dtype=pivot.dtype)
    right, ends = place > pivot, jnp.cumsum(weights)
    key = jnp.where(right, curve, -curve)

    def summed(terms: Callable[..., Array], *others: Array) -> Array:
        """For each point, a sum over the `others`. For so few, that is quicker than a sort."""
        return loops.scan(lambda total, x: (total + terms(*x), None), 0 * weights, others)[0]

    def weight_before(its_place: Array, its_key: Array, weight: Array) -> Array:
        earlier = its_place < place
        lower = (its_key < key) | ((its_key == key) & earlier)
        return jnp.where(jnp.where((its_place > pivot) == right, lower, earlier), weight, 0)

    def overlap(end: Array, weight: Array, value: Array) -> Array:
        starts = jnp.maximum(ends - weights, end - weight)
        return value * jnp.maximum(jnp.minimum(ends, end) - starts, 0)

    moved = weights + summed(weight_before, place, key, weights)
    widths = summed(overlap, moved, weights, jnp.ones_like(curve))
    return summed(overlap, moved, weights, curve) / widths

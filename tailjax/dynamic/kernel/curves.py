"""Conditional VaR and ES as functions of the regressors, inside the data's range and beyond it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.dynamic.kernel import smoothers
from tailjax.dynamic.kernel.inversion import REACH, Ladder, segments
from tailjax.numerics.arrays import count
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
    sides, shares = _shared(pairs, first, last, _BINS)
    counts = _tallied(sides, shares, _BINS)
    bins = jnp.linspace(first, last, _BINS)[None, :]

    def weights(point: Array) -> Array:
        return smoothers.weights(how.smoother, bins, counts, point[None], bandwidths[:1])

    table = jax.vmap(weights, out_axes=1)(jnp.linspace(low, high, _POINTS))
    survival = ladder.survival(ladder.mixed_masses(table, sides[:, 0], shares))
    return ladder.invert(survival, *ps)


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
    """The two steps about each day's one regressor, and the day's share in each."""
    left, share = _between(jnp.where(pairs.used, pairs.x[0], low), low, high, size)
    sides = left[:, None] + jnp.arange(2, dtype=jnp.int32)[None, :]
    shares = jnp.where(sides == left[:, None], 1 - share[:, None], share[:, None])
    return sides, jnp.where(pairs.used[:, None], shares, 0)


def _tallied(sides: Array, shares: Array, size: int) -> Array:
    return jax.ops.segment_sum(shares.ravel(), sides.ravel(), size)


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
    right, earlier = place > pivot, place[None, :] < place[:, None]
    key = jnp.where(right, curve, -curve)
    # For so few points, comparing all pairs is quicker than a sort.
    lower = (key[None, :] < key[:, None]) | ((key[:, None] == key[None, :]) & earlier)
    before = jnp.where(right[:, None] == right[None, :], lower, earlier)
    ends = jnp.cumsum(weights)[:, None]
    moved = (weights + jnp.sum(jnp.where(before, weights[None, :], 0), axis=1))[None, :]
    starts = jnp.maximum(ends - weights[:, None], moved - weights[None, :])
    overlaps = jnp.maximum(jnp.minimum(ends, moved) - starts, 0)
    return overlaps @ curve / jnp.sum(overlaps, axis=1)

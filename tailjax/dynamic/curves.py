"""Conditional VaR and ES as functions of the regressors, inside the data's range and beyond it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.dynamic import smoothers
from tailjax.dynamic.inversion import Ladder
from tailjax.numerics.arrays import count
from tailjax.numerics.selection import largest

POINTS = 64  # of the grid for one regressor, and of a block of days for several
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


def at_points(
    how: Smoothing, pairs: Pairs, bandwidths: Array, points: Array, ps: Array
) -> tuple[Array, Array]:
    """VaR and ES, with a row for each of `ps` and a column for each row of `points`.

    Points are taken a block at a time, so memory grows with the days and not with their square.
    """
    ladder = Ladder.of(pairs.losses, pairs.used, bandwidths[-1], how.y_kernel)

    def weights(point: Array) -> Array:
        return smoothers.weights(how.smoother, pairs.x, pairs.used, point, bandwidths[:-1])

    def block(points: Array) -> Array:
        survival = ladder.survival(jax.vmap(weights, out_axes=1)(points))
        return jnp.stack(jax.vmap(ladder.invert, (None, 0))(survival, ps))

    size = len(points)
    if size <= POINTS:
        var, shortfall = block(points)
        return var, shortfall
    blocks = jnp.pad(points, ((0, -size % POINTS), (0, 0)), "edge").reshape(
        -1, POINTS, len(pairs.x)
    )
    results = jnp.moveaxis(jax.lax.map(jax.checkpoint(block), blocks), 0, 2)
    var, shortfall = results.reshape(2, ps.size, -1)[:, :, :size]
    return var, shortfall


def grid(low: Array, high: Array) -> Array:
    """Evenly spaced points for one regressor, as a column."""
    steps = jnp.linspace(0, 1, POINTS, dtype=low.dtype)[:, None]
    return low[None, :] + steps * (high - low)[None, :]


def read_off(curve: Array, low: Array, high: Array, x: Array) -> Array:
    """The curve on `grid(low, high)` at `x`: linear between its points, and level beyond them."""
    place = jnp.clip((x - low) / (high - low), 0, 1) * (POINTS - 1)
    left = jnp.clip(place.astype(jnp.int32), 0, POINTS - 2)
    return curve[left] + (place - left.astype(x.dtype)) * (curve[left + 1] - curve[left])


def rearranged(curve: Array, pivot: Array) -> Array:
    """`curve` sorted to fall as far as the place `pivot`, and to rise after it (Section 5.2)."""
    right = jnp.arange(curve.size, dtype=pivot.dtype) > pivot
    return curve[jnp.lexsort((jnp.where(right, curve, -curve), right))]

"""The top of a sorted sample, boiled down to its local scale in some twenty bins of ranks.

The local scale a(p) = −p dVaR/dp is how fast the VaR rises as p falls. By Rényi's representation,
i times the gap below the i-th largest loss is about a(i/n) times a standard exponential variable,
and these are independent. So their mean over a bin estimates a.
"""

from itertools import pairwise
from math import ceil, log2
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tailjax.numerics.arrays import epsilon


class Bins(NamedTuple):
    """Each bin reaches √2 times as far down the ranks as the one before. The last are empty."""

    ends: Array  # the last rank, counted from 1
    counts: Array
    shares: Array  # the middle rank, over n
    scales: Array  # in `unit`s
    grains: Array  # what the smallest gap would add to each scale: its resolution
    unit: Array  # the range of the losses that are used
    floor: Array  # the lowest threshold
    tick: Array  # the smallest gap
    varied: Array  # whether the losses take three values or more
    torn: Array  # whether one gap dwarfs all those below it


_TEAR = 300


def binned(top: Array, k: Array, n: Array) -> Bins:
    """Bin the gaps below the `k` largest of `n` losses, which `top` begins with.

    The bins stop short of a heap of ties at rank k, such as the zeros of a stale price.
    """
    top = jnp.pad(top, (0, max(2 - top.size, 0)))
    ranks = jnp.arange(1, top.size, dtype=jnp.int32)
    top = jnp.where(jnp.isfinite(top), top, 0)
    gaps = top[:-1] - top[1:]
    is_step = (ranks <= k) & (gaps > 4 * epsilon(top) * jnp.abs(top[1:]))
    k = jnp.max(jnp.where(is_step, ranks, 0))
    # A rounded loss stands for the range about it, so the tail begins half a tick up.
    tick = jnp.where(k > 0, jnp.min(jnp.where(is_step, gaps, jnp.inf)), 1)
    floor = top[k] + tick / 2
    unit = jnp.where(k > 0, top[0] - floor, 1)

    edges = sorted({0} | {round(2 ** (i / 2)) for i in range(ceil(2 * log2(ranks.size)) + 1)})
    lower, upper = (jnp.array(x, jnp.int32) for x in (edges[:-1], edges[1:]))
    inside = (ranks[:, None] > lower[None, :]) & (ranks[:, None] <= upper[None, :])
    gaps = jnp.where(is_step, gaps - jnp.where(ranks == k, tick / 2, 0), 0)
    weights = jnp.where(inside, ranks[:, None], 0).astype(top.dtype)
    totals = jnp.matmul(gaps, weights, precision="highest")

    starts, ends = jnp.minimum(lower, k), jnp.minimum(upper, k)
    first, last = starts.astype(top.dtype), ends.astype(top.dtype)
    middles, each = jnp.sqrt((first + 0.5) * (last + 0.5)), jnp.maximum(last - first, 1) * unit
    torn = jnp.any((2 * ranks < k) & (gaps > _TEAR * (top[1:] - floor)))
    per_gap = jnp.array([b / (b - a) for a, b in pairwise(edges)], top.dtype)
    scales, grains = totals / each, tick / unit * per_gap
    varied = (k > 0) & (top[0] - top[k] > 1.5 * tick)
    return Bins(ends, last - first, middles / n, scales, grains, unit, floor, tick, varied, torn)

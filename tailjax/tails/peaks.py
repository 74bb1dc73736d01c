"""The largest loss of each block of rows, or of each cluster of exceedances."""

from math import ceil

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.errors import InputError
from tailjax.numerics.arrays import count
from tailjax.numerics.samples.order import Sample, largest_first

_MOST = 2**15


def room(size: int, rows: object, name: str, least: int) -> int:
    """How many groups of `rows` rows to make room for, among `size`."""
    if not isinstance(rows, int | float):  # it may be traced
        if isinstance(rows, str) or jnp.ndim(rows):  # type: ignore[arg-type]
            raise InputError(
                f"{name} is a number of rows, but got {rows!r}. tailjax.estimate takes a time too."
            )
        return min(size, max(_MOST, size // 16))
    if not least <= rows < float("inf"):
        raise InputError(f"{name} counts rows, so it must be {least} or more, but got {rows}.")
    return min(size, ceil(size / max(rows, 1)) + 1)


def _largest(sample: Sample, values: Array, groups: Array, most: int) -> Array:
    """Each group's largest value, or NaN. It is read from `sample`, which has the derivatives."""
    peaks = jax.ops.segment_max(jax.lax.stop_gradient(values), groups, most)
    ranks = jnp.searchsorted(-jax.lax.stop_gradient(sample.descending), -peaks).astype(jnp.int32)
    return jnp.where(peaks > -jnp.inf, sample.at(ranks), jnp.nan)


def block_of_each_row(sample: Sample, block: Array) -> Array:
    """The blocks are counted from 0, and the first loss begins one."""
    assert sample.in_order is not None
    first = jnp.argmax(~jnp.isnan(sample.in_order)).astype(jnp.int32)
    rows = (sample.ranks - first).astype(block.dtype)
    return jnp.floor(jnp.maximum(rows + 0.01, 0) / block).astype(jnp.int32)


def of_blocks(sample: Sample, block: Array, most: int) -> tuple[Array, Array]:
    """Each block's maximum, and the share of it that is observed."""
    assert sample.in_order is not None
    seen, blocks = ~jnp.isnan(sample.in_order), block_of_each_row(sample, block)
    counts = jax.ops.segment_sum(seen.astype(jnp.int32), blocks, most).astype(block.dtype)
    maxima = _largest(sample, jnp.where(seen, sample.in_order, -jnp.inf), blocks, most)
    return maxima, counts / block


def _clusters(sample: Sample, exceeds: Array, run: Array) -> tuple[Array, Array]:
    """Each row's cluster, counted from 0, and how many there are.

    An exceedance begins a cluster if the last one was over `run` rows before it.
    """
    latest = jax.lax.cummax(jnp.where(exceeds, sample.ranks, -1))
    before = jnp.pad(latest[:-1], (1, 0), constant_values=-1)
    begins = exceeds & ((before < 0) | ((sample.ranks - before).astype(run.dtype) > run + 1e-3))
    return jnp.maximum(jnp.cumsum(begins, dtype=jnp.int32) - 1, 0), count(begins)


def of_clusters(sample: Sample, threshold: Array, run: Array, most: int) -> tuple[Array, Array]:
    """The clusters' peaks from the largest down, and how many there are."""
    assert sample.in_order is not None
    exceeds = sample.in_order > threshold
    clusters, total = _clusters(sample, exceeds, run)
    peaks = _largest(sample, jnp.where(exceeds, sample.in_order, -jnp.inf), clusters, most)
    return largest_first(peaks), total


def is_peak(sample: Sample, threshold: Array, run: Array) -> Array:
    """Whether each row is the first that has its cluster's largest loss."""
    assert sample.in_order is not None
    losses, size = sample.in_order, sample.in_order.size
    exceeds = losses > threshold
    clusters, _ = _clusters(sample, exceeds, run)
    largest = jax.ops.segment_max(jnp.where(exceeds, losses, -jnp.inf), clusters, size)
    candidates = jnp.where(exceeds & (losses == largest[clusters]), sample.ranks, size)
    return sample.ranks == jax.ops.segment_min(candidates, clusters, size)[clusters]

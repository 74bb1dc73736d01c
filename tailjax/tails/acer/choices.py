"""The choices that Naess (2010) makes by eye: the tail marker, the levels and the order."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.errors import InputError
from tailjax.numerics.arrays import count
from tailjax.numerics.order import Sample
from tailjax.tails.acer.counts import recent_peak

LEVELS = 64
_HIGHEST_RANK = 4  # with fewer exceedances than this, Poisson's band reaches below 0
_ORDERS = (1, 2, 3, 4, 6, 8, 12)


def levels_of(
    sample: Sample, k: Array | None, marker: ArrayLike | None, upper: ArrayLike | None
) -> tuple[Array, Array]:
    """Ascending levels, and the count above the first.

    Each lies half way between two order statistics. So it moves smoothly with the data while its
    count stays put, and the log of that count over n is all but unbiased.
    """
    top = sample.descending
    if marker is not None:
        if k is not None:
            raise InputError("k and marker each fix the other. Give one of them.")
        k = count(top > jnp.asarray(marker, top.dtype))
    elif k is None:
        wanted = jnp.minimum(4 * sample.size ** (2 / 3), sample.size / 4)
        k = jnp.floor(wanted + 1e-3).astype(jnp.int32)
    last = _HIGHEST_RANK if upper is None else count(top > jnp.asarray(upper, top.dtype)) + 1
    ends = jnp.log(jnp.maximum(jnp.stack([k, jnp.int32(last)]), 1).astype(top.dtype))
    ranks = jnp.round(jnp.exp(jnp.linspace(ends[0], jnp.minimum(*ends), LEVELS))).astype(jnp.int32)
    # In a run of tied values, the level goes above the run.
    ranks = jnp.searchsorted(-top, -sample.at(ranks)).astype(jnp.int32)
    levels = (sample.at(ranks - 1) + sample.at(ranks)) / 2
    return levels if marker is None else levels.at[0].set(jnp.asarray(marker, top.dtype)), ranks[0]


def settled_order(losses: Array, level: Array) -> tuple[Array, Array]:
    """The least order whose rate at `level` no higher order lowers by more than chance would."""
    peaks = jnp.stack([recent_peak(losses, order) for order in _ORDERS])
    quiet = (peaks <= level) & ~jnp.isnan(losses)[None, :]
    trials = jnp.sum(quiet, axis=1).astype(losses.dtype)
    events = jnp.sum(quiet & (losses > level)[None, :], axis=1).astype(losses.dtype)
    # The days that a higher order keeps are a subset, so this is the variance of the change.
    changes = jnp.log(events / trials)[:, None] - jnp.log(events / trials)[None, :]
    variances = (1 / trials[None, :] - 1 / trials[:, None]) * (trials / events)[:, None]
    lowered = (
        (variances > 0)
        & (events[None, :] >= 10)
        & (changes > 0.05)
        & (changes**2 > 2.5**2 * variances)
    )
    place = jnp.argmin(jnp.any(lowered, axis=1))
    return jnp.array(_ORDERS, jnp.int32)[place], peaks[place]

"""The choices that Naess (2010) makes by eye: the tail marker, the levels and the order."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.errors import InputError
from tailjax.numerics.arrays import count
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.xla import fold_days
from tailjax.numerics.samples.order import Sample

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


_Tally = tuple[Array, Array, Array]


def _add_day(given: tuple[Array, Array], tally: _Tally, loss: Array) -> _Tally:
    """The days in a row without an exceedance, and each order's trials and events."""
    (level, orders), (run, trials, events) = given, tally
    quiet = (run >= orders - 1) & ~jnp.isnan(loss)
    trials, events = (
        trials + quiet.astype(jnp.int32),
        events + (quiet & (loss > level)).astype(jnp.int32),
    )
    return jnp.where(loss <= level, run + 1, 0), trials, events


def settled_order(losses: Array, level: Array) -> tuple[Array, Array]:
    """The least order whose rate at `level` no higher order lowers by more than chance would.

    With it comes each day's `recent_peak` at that order.
    """
    orders, zeros = jnp.array(_ORDERS, jnp.int32), jnp.zeros(len(_ORDERS), jnp.int32)
    given, start = (jax.lax.stop_gradient(level), orders), (jnp.int32(0), zeros, zeros)
    tally = fold_days(_add_day, given, start, losses, jnp.int32(losses.size))
    trials, events = (x.astype(losses.dtype) for x in tally[1:])
    # The days that a higher order keeps are a subset, so this is the variance of the change.
    changes = jnp.log(events / trials)[:, None] - jnp.log(events / trials)[None, :]
    variances = (1 / trials[None, :] - 1 / trials[:, None]) * (trials / events)[:, None]
    lowered = (
        (variances > 0)
        & (events[None, :] >= 10)
        & (changes > 0.05)
        & (changes**2 > 2.5**2 * variances)
    )
    order, most = orders[jnp.argmin(jnp.any(lowered, axis=1))], _ORDERS[-1]
    padded, peak = (
        jnp.pad(losses, (most, 0), constant_values=jnp.nan),
        jnp.full_like(losses, -jnp.inf),
    )

    def further(lag: Array, peak: Array) -> Array:
        earlier = jax.lax.dynamic_slice_in_dim(padded, most - lag, losses.size)
        return jnp.where(lag < order, jnp.maximum(peak, earlier), peak)

    return order, loops.fori_loop(jnp.int32(1), jnp.int32(most), further, peak)

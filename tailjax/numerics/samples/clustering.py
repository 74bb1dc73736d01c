"""How much the clustering of large losses adds to the variance of a tail estimate.

A series in time order goes in. Out comes a factor of 1 or more: the long-run variance of its
excesses over their plain variance. Missing days are skipped, so padding changes nothing.
`widened` applies the factor to an interval.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.numerics.compiler.xla import fold_days

_MEMORIES = (0.3, 3.0)  # times √n days: the first tells whether losses cluster, the second how much
_OVERLAPS = 3  # the least memory, in spans
# For the lower and the upper arm, set on simulated GARCH and stochastic-volatility series.
_GROWTH, _LEVEL = (0.4, 1.3), (1.5, 3.5)
_LONGEST = 0.5  # a log arm beyond this reflects doubt of the model, which clusters don't multiply


class _Sums(NamedTuple):
    recent: Array  # the excesses so far, faded quickly
    past: Array  # and slowly
    with_recent: Array
    with_past: Array
    squares: Array
    last: Array
    travelled: Array


def _day(given: tuple[Array, ...], sums: _Sums, loss: Array) -> _Sums:
    low, per_width, mean, quick, slow = given
    seen = ~jnp.isnan(loss)
    excess = jnp.where(seen, jnp.clip((loss - low) * per_width, 0, 1) - mean, 0)
    last = jnp.where(seen, excess, sums.last)
    return _Sums(
        jnp.where(seen, quick, 1) * (sums.recent + excess),
        jnp.where(seen, slow, 1) * (sums.past + excess),
        sums.with_recent + excess * sums.recent,
        sums.with_past + excess * sums.past,
        sums.squares + excess * excess,
        last,
        sums.travelled + jnp.abs(last - sums.last),
    )


def inflation(
    losses: Array, descending: Array, n: Array, span: Array, *, independent: Array | bool
) -> Array:
    """1 + 2 Σ λʲ ρⱼ, for the autocorrelations ρ of the losses cut to their top fifth.

    It is exactly 1 unless those are significant, and for losses that are sorted by size. Each
    loss may be a sum over `span` overlapping days. If the days are `independent`, only that
    overlap is allowed for.
    """
    losses, descending = jax.lax.stop_gradient((losses, descending))
    size = jnp.maximum(n, 1).astype(losses.dtype)
    low, high = descending[n // 5], descending[n // 200 + 1]
    width = jnp.where(high > low, high - low, jnp.inf)
    top = descending[: descending.size // 5 + 1]
    mean = jnp.sum(jnp.where(top > low, jnp.minimum((top - low) / width, 1), 0)) / size

    memories = jnp.where(independent, 0, jnp.array(_MEMORIES, size.dtype) * jnp.sqrt(size))
    memories = jnp.minimum(jnp.maximum(memories, _OVERLAPS * (span - 1)), size / 8)
    fades = 1 - 1 / jnp.maximum(memories, 1)
    start = _Sums(*(jnp.zeros_like(size) for _ in _Sums._fields))._replace(last=-mean)
    sums = fold_days(_day, (low, 1 / width, mean, *fades), start, losses, jnp.int32(losses.size))

    # Measuring from the sample's own mean lowers each autocorrelation by 1/n.
    totals = jnp.stack([sums.with_recent, sums.with_past]) / sums.squares
    factor = jnp.max((1 + 2 * totals) / (1 - 2 * memories / size))
    score = (totals[0] + memories[0] / size) * jnp.sqrt(size * (1 - fades[0] ** 2)) / fades[0]
    clustered = (sums.travelled > 2.001) & (fades[0] > 0)
    factor = jnp.where(clustered, 1 + jnp.clip(score - 2.5, 0, 1) * (factor - 1), 1)
    return jnp.fmax(factor, (1 + span) / 2)


def widened(height: Array, ends: Array, z: Array, factor: Array, n: Array) -> Array:
    """The `ends` of an interval for independent days, as heights above the median.

    On the log of the `height`, clustering multiplies the squared arms, and adds an error in the
    level of volatility. A sample that has missed the worst storms also looks steady, so the upper
    arm grows faster.
    """
    usable = (factor > 1) & (height > 0) & (ends > 0) & jnp.isfinite(height + ends)
    height = jnp.where(usable, height, 1)
    arms = jnp.log(jnp.where(usable, ends, 2) / height)
    growth, level, sides = jnp.array([_GROWTH, _LEVEL, (-1, 1)], arms.dtype)
    added = growth * jnp.minimum(arms**2, _LONGEST**2) + (z * level) ** 2 / n
    return jnp.where(
        usable, height * jnp.exp(sides * jnp.sqrt(arms**2 + (factor - 1) * added)), ends
    )

"""The choices that Naess (2010) makes by eye: the form, the tail marker, the levels and the order.

examples/training/acer.py chooses the constants.
"""

from math import log
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.errors import InputError
from tailjax.numerics.arrays import count, count_below
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.xla import fold_days
from tailjax.numerics.samples.order import Sample
from tailjax.tails.heaviness import shape_score

LEVELS, LOWER_LEVELS = 64, 16  # in the tail, and below it
_HIGHEST_RANK = 4  # with fewer exceedances than this, Poisson's band reaches below 0
_ORDERS = (1, 2, 3, 4, 6, 8, 12, 24, 48, 96, 192, 384)
_SHORT = 12  # the highest order for a short series
_ROWS = 10  # an order above that needs the square of so many times itself
GUMBEL_SHARE = 0.25  # of the losses are above that form's marker
_LONG = 30_000  # rows
GUMBEL_BELOW, _WHOLE_BELOW = 0.14, 0.08  # the far and the whole shape that allow that form
_UNLIKELY = 0.001
LIGHT = -2.5  # the `shape_score` under which a power law is refuted


def is_long(sample: Sample) -> Array:
    """Whether the orders can reach across a whole storm of a finely spaced record."""
    return sample.n >= _LONG


class TailShape(NamedTuple):
    far: Array  # near p = 10⁻⁶
    error: Array  # of that
    whole: Array  # over the top quarter


def shape_of(sample: Sample, extremal_index: Array) -> TailShape:
    """The tail's GPD shape.

    The log of the local scale −p dVaR/dp is regressed on d = −log p and log d, over the top
    quarter. A power law is a line in d, and a Weibull tail one in log d. The shape is the slope.
    """
    sample = jax.lax.stop_gradient(sample)
    first = jnp.log(jnp.maximum(sample.size / 4, 2 * _HIGHEST_RANK))
    ranks = jnp.round(jnp.exp(jnp.linspace(first, log(_HIGHEST_RANK), 17)))
    levels = sample.at(ranks.astype(jnp.int32))
    # Rounding, or a small sample, leaves a few steps empty.
    counts = jnp.where(jnp.diff(levels) > 0, -jnp.diff(ranks), 0)
    y = jnp.log(jnp.where(counts > 0, jnp.diff(levels) / -jnp.diff(jnp.log(ranks)), 1))
    d = jnp.log(sample.size / jnp.sqrt(ranks[1:] * ranks[:-1]))
    y, d, e = (x - jnp.sum(counts * x) / jnp.sum(counts) for x in (y, d, jnp.log(d)))
    dd, de, ee, dy, ey = (jnp.sum(counts * x) for x in (d * d, d * e, e * e, d * y, e * y))
    far = ((ee * dy - de * ey) + (dd * ey - de * dy) / 14) / (dd * ee - de**2)
    return TailShape(far, 8.6 / jnp.sqrt(sample.size * extremal_index**0.7), dy / dd)


def looks_gumbel(sample: Sample, shape: TailShape, extremal_index: Array) -> Array:
    """The less precise the shape, the lighter it must be, for a heavy tail is the safer guess.

    One storm can refute the form too, if an exponential tail from the 20th would hardly bring it.
    """
    light = shape_score(sample) < LIGHT
    bar = GUMBEL_BELOW - jnp.where(light, 0, 5 * jnp.maximum(shape.error - 0.065, 0))
    share = jnp.minimum(200 / (extremal_index * sample.size), 0.25)
    lower, upper = sample.quantile(share), sample.quantile(share / 10)
    storms = share / 10 * sample.size * extremal_index
    expected = storms * 0.1 ** ((sample.at(0) - upper) / (upper - lower))
    return (shape.far < bar) & (shape.whole < _WHOLE_BELOW) & (expected > _UNLIKELY)


def levels_of(
    sample: Sample,
    k: Array | None,
    marker: ArrayLike | None,
    upper: ArrayLike | None,
    gumbel: Array,
) -> tuple[Array, Array]:
    """Ascending levels, and the count above each.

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
        k = jnp.floor(jnp.where(gumbel, GUMBEL_SHARE * sample.size, wanted) + 1e-3).astype(
            jnp.int32
        )
    last = _HIGHEST_RANK if upper is None else count(top > jnp.asarray(upper, top.dtype)) + 1
    ends = jnp.log(jnp.maximum(jnp.stack([k, jnp.int32(last)]), 1).astype(top.dtype))
    ranks = jnp.round(jnp.exp(jnp.linspace(ends[0], jnp.minimum(*ends), LEVELS))).astype(jnp.int32)
    # In a run of tied values, the level goes above the run.
    ranks = count_below(-top, -sample.at(ranks))
    levels = (sample.at(ranks - 1) + sample.at(ranks)) / 2
    return levels if marker is None else levels.at[0].set(jnp.asarray(marker, top.dtype)), ranks


def lower_levels(sample: Sample, k: Array) -> Array:
    """Ascending levels below the marker, for short return periods."""
    steps = jnp.arange(1, LOWER_LEVELS + 1, dtype=sample.size.dtype) / (LOWER_LEVELS + 1)
    return sample.quantile((jnp.maximum(k, 1).astype(steps.dtype) / sample.size) ** steps)


_Tally = tuple[Array, Array, Array]


def _add_day(given: tuple[Array, Array], tally: _Tally, loss: Array) -> _Tally:
    """The days in a row without an exceedance, and each order's trials and events."""
    (level, orders), (run, trials, events) = given, tally
    quiet = (run >= orders - 1) & jnp.isfinite(loss)
    trials, events = (
        trials + quiet.astype(jnp.int32),
        events + (quiet & (loss > level)).astype(jnp.int32),
    )
    return jnp.where(loss <= level, run + 1, 0), trials, events


def _orders(size: int) -> list[int]:
    return [x for x in _ORDERS if x <= _SHORT or (_ROWS * x) ** 2 <= size]


def settled_order(history: Array, sample: Sample) -> tuple[Array, Array]:
    """The least order whose rate at a high level no higher order lowers by more than chance would.

    With it comes the extremal index there. `history` is that of `GroupedLosses`.
    """
    level = sample.quantile(jnp.minimum(0.05, 5 / jnp.sqrt(sample.size)))
    orders = jnp.array(_orders(history.size), jnp.int32)
    zeros = jnp.zeros_like(orders)
    given, start = (jax.lax.stop_gradient(level), orders), (jnp.int32(0), zeros, zeros)
    tally = fold_days(_add_day, given, start, history, jnp.int32(history.size))
    trials, events = (x.astype(history.dtype) for x in tally[1:])
    # The days that a higher order keeps are a subset, so this is the variance of the change.
    logs = jnp.log(events / trials)
    changes = logs[:, None] - logs[None, :]
    variances = (1 / trials[None, :] - 1 / trials[:, None]) * (trials / events)[:, None]
    # A high order leaves few clusters to fit, so it has to be worth more.
    worth = jnp.where(orders > _SHORT, 0.2, 0.05).astype(logs.dtype)
    allowed = (orders <= _SHORT) | ((_ROWS * orders) ** 2 <= sample.n)
    lowered = (
        (variances > 0)
        & (allowed & (events >= 10))[None, :]
        & (changes > worth[None, :])
        & (changes**2 > 2.5**2 * variances)
    )
    place = jnp.argmin(jnp.any(lowered, axis=1))
    return orders[place], jnp.fmin(jnp.exp(logs[place] - logs[0]), 1)


def settled_peak(history: Array, order: Array) -> Array:
    """`recent_peak` for an order that `settled_order` gave, and so may be traced."""
    lags = [x - 1 for x in _orders(history.size)]

    def delayed(x: Array, days: Array) -> Array:
        padded = jnp.pad(x, (lags[-1], 0), constant_values=jnp.inf)
        return jax.lax.dynamic_slice_in_dim(padded, lags[-1] - days, x.size)

    def further(i: Array, peak: Array) -> Array:
        covered, wanted = jnp.array(lags, jnp.int32)[jnp.stack([i, i + 1])]
        more = jnp.maximum(delayed(peak, wanted - covered), delayed(history, covered + 1))
        return jnp.where(wanted < order, jnp.maximum(peak, more), peak)

    start = jnp.full_like(history, -jnp.inf)
    return loops.fori_loop(jnp.int32(0), jnp.int32(len(lags) - 1), further, start)

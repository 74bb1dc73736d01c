"""Empirical ACER functions (Naess 2010, Section 3). Equation numbers are his."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri
from jax.typing import ArrayLike

from tailjax._choices import choice
from tailjax.errors import InputError
from tailjax.numerics.arrays import as_floats, as_series, count
from tailjax.numerics.meshes import on_any_mesh

FORMS = ("conditional", "modified")


class Rates(NamedTuple):
    """An empirical ACER function with its confidence band, at each of `levels`."""

    levels: Array
    rates: Array
    low: Array
    high: Array
    counts: Array  # the exceedances that followed order − 1 days without one

    def weights(self, exponent: ArrayLike = 2) -> Array:
        """Eq. 29's weights, (log high − log low)^−exponent, or 0 where the band has no log."""
        usable = (self.low > 0) & (self.high > self.low)
        width = jnp.log(jnp.where(usable, self.high, 2) / jnp.where(usable, self.low, 1))
        return jnp.where(usable, width ** -jnp.asarray(exponent, width.dtype), 0)


class Days(NamedTuple):
    """Losses in time order, and the groups whose spread gives the band: none for Poisson's."""

    losses: Array
    group: Array | None

    @classmethod
    def of(cls, losses: ArrayLike, blocks: int | None, realizations: bool) -> tuple["Days", int]:
        """The days, and how many groups they are in."""
        if realizations:
            table = as_floats(losses)
            if table.ndim != 2 or len(table) < 2 or blocks is not None:
                raise InputError(
                    "realizations needs an array with a row for each of two or more, and no "
                    f"blocks, but got shape {table.shape} and blocks={blocks}."
                )
            # A missing day after each keeps a cluster from running into the next.
            table = jnp.pad(table, ((0, 0), (0, 1)), constant_values=jnp.nan)
            group = jnp.repeat(jnp.arange(len(table), dtype=jnp.int32), table.shape[1])
            return cls(table.ravel(), group), len(table)
        series = as_series(losses)
        if blocks is None:
            return cls(series, None), 1
        if not isinstance(blocks, int) or blocks < 2:
            raise InputError(f"blocks must be a whole number of 2 or more, but got {blocks!r}.")
        seen = jnp.cumsum(~jnp.isnan(series), dtype=jnp.int32).astype(series.dtype)
        group = jnp.floor((seen - 0.5) * blocks / seen[-1]).astype(jnp.int32)
        return cls(series, jnp.clip(group, 0, blocks - 1)), blocks


def recent_peak(losses: Array, order: int) -> Array:
    """For each day, the largest of the order − 1 losses before it; NaN if one is missing."""
    if isinstance(order, bool) or not isinstance(order, int) or order < 1:
        raise InputError(f"order must be a whole number of 1 or more, but got {order!r}.")
    if order == 1:
        return jnp.full_like(losses, -jnp.inf)

    def delayed(x: Array, days: int) -> Array:
        return jnp.pad(x, (days, 0), constant_values=jnp.nan)[: x.size]

    peak, covered = delayed(losses, 1), 1
    while covered < order - 1:
        more = min(covered, order - 1 - covered)
        peak, covered = jnp.maximum(peak, delayed(peak, more)), covered + more
    return peak


def rates_of(days: Days, groups: int, peak: Array, levels: Array, form: str, z: Array) -> Rates:
    """The rates at ascending `levels`. Each day is binned once, so levels cost next to nothing."""
    size, valid = levels.size, ~jnp.isnan(days.losses) & ~jnp.isnan(peak)
    search = partial(jnp.searchsorted, levels, method="scan_unrolled")
    today, before = (search(x).astype(jnp.int32) for x in (days.losses, peak))
    offset = 0 if days.group is None else days.group * (size + 1)

    def at_or_below(bins: Array) -> Array:
        """For each group and level, the valid days whose value is not above the level."""
        tally = (
            jnp.zeros(groups * (size + 1), jnp.int32).at[offset + bins].add(valid.astype(jnp.int32))
        )
        return jnp.cumsum(tally.reshape(groups, size + 1), axis=1, dtype=jnp.int32)

    quiet = at_or_below(before)  # the sums of B in Eq. 17; the last column is N − k + 1
    counts = (quiet - at_or_below(jnp.maximum(today, before)))[:, :-1]  # of A in Eq. 16
    conditional = choice(form, FORMS, "form") == "conditional"
    trials = quiet[:, :-1] if conditional else jnp.broadcast_to(quiet[:, -1:], counts.shape)
    events, trials = counts.astype(levels.dtype), trials.astype(levels.dtype)
    total = jnp.sum(trials, axis=0)
    rates = jnp.sum(events, axis=0) / total
    if days.group is None:
        error = jnp.sqrt(rates / total)
    else:
        # Eqs. 23 and 24, with each group weighted by its length.
        used = count(quiet[:, -1] > 0).astype(levels.dtype)
        squares = jnp.sum((events - rates[None, :] * trials) ** 2, axis=0)
        error = jnp.sqrt(squares * used / (used - 1)) / total
    return Rates(levels, rates, rates - z * error, rates + z * error, counts.sum(0, jnp.int32))


@partial(jax.jit, static_argnames=("order", "form", "blocks", "realizations"))
@on_any_mesh
def empirical(
    losses: ArrayLike,
    levels: ArrayLike,
    order: int = 1,
    *,
    form: str = "conditional",
    blocks: int | None = None,
    realizations: bool = False,
    confidence: ArrayLike = 0.95,
) -> Rates:
    """The rate of exceeding each level after order − 1 days that did not.

    A day counts only if it and those days are all observed, in one realisation.

    Args:
        form: "conditional" divides by the days that followed such a quiet spell (Eq. 19), and
            "modified" by all days (Eq. 20).
        blocks: take the band from the spread of so many blocks of the series. By default it is
            Poisson's.
        realizations: `losses` has a row for each realisation, and their spread gives the band.
    """
    days, groups = Days.of(losses, blocks, realizations)
    dtype = days.losses.dtype
    levels = jnp.atleast_1d(jnp.asarray(levels, dtype))
    ascending = jnp.argsort(levels)
    z = ndtri((1 + jnp.asarray(confidence, dtype)) / 2)
    rates = rates_of(days, groups, recent_peak(days.losses, order), levels[ascending], form, z)
    return Rates(*(column[jnp.argsort(ascending)] for column in rates))

"""Empirical ACER functions (Naess 2010, Section 3). Equation numbers are his."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri
from jax.typing import ArrayLike

from tailjax._choices import choice
from tailjax.errors import InputError
from tailjax.numerics.arrays import as_floats, as_series, count
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.compiler.xla import fold_days
from tailjax.numerics.public import public

FORMS = ("conditional", "modified")
_FEW_LEVELS = 128  # up to so many, comparing a day with each is quicker than a search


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


class GroupedLosses(NamedTuple):
    """Losses in time order, and the groups whose spread gives the band: none for Poisson's."""

    losses: Array
    group: Array | None
    begins: Array  # the missing days that come before a record

    @property
    def history(self) -> Array:
        """The losses as later days see them. A gap is quiet, and −∞. What ends a record is +∞."""
        return jnp.where(
            self.begins, jnp.inf, jnp.where(jnp.isnan(self.losses), -jnp.inf, self.losses)
        )

    @classmethod
    def end_to_end(cls, losses: Array, rows: int) -> tuple["GroupedLosses", int]:
        """Realisations that each take so many `rows`, of which the last is missing."""
        group, place = jnp.divmod(jnp.arange(losses.size, dtype=jnp.int32), rows)
        return cls(losses, group, place == rows - 1), -(-losses.size // rows)

    @classmethod
    def of(
        cls, losses: ArrayLike, blocks: int | None, realizations: bool
    ) -> tuple["GroupedLosses", int]:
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
            return cls.end_to_end(table.ravel(), table.shape[1])
        series = as_series(losses)
        before = jnp.arange(series.size) < jnp.argmax(~jnp.isnan(series))
        if blocks is None:
            return cls(series, None, before), 1
        if not isinstance(blocks, int) or blocks < 2:
            raise InputError(f"blocks must be a whole number of 2 or more, but got {blocks!r}.")
        seen = jnp.cumsum(~jnp.isnan(series), dtype=jnp.int32).astype(series.dtype)
        group = jnp.floor((seen - 0.5) * blocks / seen[-1]).astype(jnp.int32)
        return cls(series, jnp.clip(group, 0, blocks - 1), before), blocks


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


def _at_or_below(values: Array, days: GroupedLosses, groups: int, levels: Array) -> Array:
    """For each group and each of the ascending `levels`, the values not above it. NaN is none."""
    values, levels = jax.lax.stop_gradient((values, levels))
    if days.group is None and levels.size <= _FEW_LEVELS:
        zeros = jnp.zeros(levels.size, jnp.int32)
        highest = jnp.where(jnp.isnan(levels), jnp.inf, levels)  # as a search takes them
        return fold_days(_add_day, highest, zeros, values, jnp.int32(values.size))[None, :]
    bins = jnp.searchsorted(levels, values, method="scan_unrolled").astype(jnp.int32)
    cells = bins if days.group is None else bins + days.group * (levels.size + 1)
    tally = jax.ops.segment_sum(
        (~jnp.isnan(values)).astype(jnp.int32), cells, groups * (levels.size + 1)
    )
    return jnp.cumsum(tally.reshape(groups, -1), axis=1, dtype=jnp.int32)[:, :-1]


def _add_day(levels: Array, tally: Array, value: Array) -> Array:
    return tally + (value <= levels).astype(jnp.int32)


def poisson_rates(levels: Array, counts: Array, trials: Array, z: Array) -> Rates:
    """Rates with the band of Poisson counts."""
    rates = counts.astype(levels.dtype) / trials.astype(levels.dtype)
    error = jnp.sqrt(rates / trials.astype(levels.dtype))
    return Rates(levels, rates, rates - z * error, rates + z * error, counts)


def rates_of(
    days: GroupedLosses, groups: int, peak: Array, levels: Array, form: str, z: Array
) -> Rates:
    """The rates at ascending `levels`."""
    both = jnp.maximum(days.losses, peak)
    valid = (~jnp.isnan(both) & (peak < jnp.inf)).astype(jnp.int32)
    lengths = (
        count(valid > 0)[None]
        if days.group is None
        else jax.ops.segment_sum(valid, days.group, groups)
    )  # N − k + 1
    # The sums of B in Eq. 17, and of A in Eq. 16.
    quiet = _at_or_below(jnp.where(valid > 0, peak, jnp.nan), days, groups, levels)
    counts = quiet - _at_or_below(both, days, groups, levels)
    conditional = choice(form, FORMS, "form") == "conditional"
    trials = quiet if conditional else jnp.broadcast_to(lengths[:, None], counts.shape)
    if days.group is None:
        return poisson_rates(levels, counts[0], trials[0], z)
    events, trials = counts.astype(levels.dtype), trials.astype(levels.dtype)
    total = jnp.sum(trials, axis=0)
    rates = jnp.sum(events, axis=0) / total
    # Eqs. 23 and 24, with each group weighted by its length.
    used = count(lengths > 0).astype(levels.dtype)
    squares = jnp.sum((events - rates[None, :] * trials) ** 2, axis=0)
    error = jnp.sqrt(squares * used / (used - 1)) / total
    return Rates(levels, rates, rates - z * error, rates + z * error, counts.sum(0, jnp.int32))


@public
@jitted("order", "form", "blocks", "realizations")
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
        losses: in time order, of shape (n,), or (realisations, n) and padded with NaN.
        levels: of shape (m,), in any order. Each field of the result has that shape.
        order: 1 counts every exceedance.
        form: "conditional" divides by the days that followed such a quiet spell (Eq. 19), and
            "modified" by all days (Eq. 20).
        blocks: take the band from the spread of so many blocks of the series. By default it is
            Poisson's.
        realizations: `losses` has a row for each realisation, and their spread gives the band.
        confidence: of the band.

    Example:
        >>> import tailjax
        >>> tailjax.acer.empirical([0.0, 2, 2, 0, 0, 2], [1.0], order=2).counts.tolist()
        [2]
    """
    days, groups = GroupedLosses.of(losses, blocks, realizations)
    dtype = days.losses.dtype
    levels = jnp.atleast_1d(jnp.asarray(levels, dtype))
    ascending = jnp.argsort(levels)
    z = ndtri((1 + jnp.asarray(confidence, dtype)) / 2)
    rates = rates_of(days, groups, recent_peak(days.losses, order), levels[ascending], form, z)
    return Rates(*(column[jnp.argsort(ascending)] for column in rates))

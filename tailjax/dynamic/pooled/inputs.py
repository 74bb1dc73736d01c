"""What the pooled forecaster may be told of a day besides its loss."""

from typing import Generic, NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array

T = TypeVar("T")


class Inputs(NamedTuple, Generic[T]):
    """What is known of each day at its close, besides its loss. Any of it may be left out.

    Each field is shaped like the losses that it goes with, and NaN is a missing value. `opening`,
    `least`, `greatest` and `gross` are in the unit of the losses, and the others in any unit.

    Attributes:
        date: as days since 1970-01-01, or as NumPy or pandas dates. For `forecast` it may have one
            more entry, for the day after, which tells of days off before that.
        opening: the loss from the last close to the day's open.
        least: the loss from the last close to the day's best price: the high, for a long position.
        greatest: the loss from the last close to its worst price. It needs `least`.
        volume: the amount traded.
        index: the day's loss on the market's index.
        dispersion: the mean distance of the losses of the market's assets from their mean.
        gross: for a portfolio, the sum of the sizes of its holdings' losses. `least` and `greatest`
            are then the sums of the holdings' own.

    Example:
        >>> import numpy as np
        >>> from tailjax import pooled
        >>> losses = np.random.default_rng(0).normal(0, 0.01, 300)
        >>> dates = np.busday_offset("2024-01-01", np.arange(300))
        >>> inputs = pooled.Inputs(dates, least=losses - 0.008, greatest=losses + 0.008)
        >>> pooled.forecast(losses, 0.01, inputs=inputs, last=1).var.shape
        (1,)
    """

    date: T | None = None
    opening: T | None = None
    least: T | None = None
    greatest: T | None = None
    volume: T | None = None
    index: T | None = None  # type: ignore[assignment]  # which hides a method of tuples
    dispersion: T | None = None
    gross: T | None = None


def weekday(date: Array) -> Array:
    """From 0 for a Monday to 6 for a Sunday."""
    days = jnp.floor(date) + 3
    return days - 7 * jnp.floor((days + 0.5) * (1 / 7))


def weekdays_between(first: Array, last: Array) -> Array:
    """The days from Monday to Friday that lie strictly between two whole dates."""

    def until(date: Array) -> Array:
        weeks = jnp.floor((date + 3.5) * (1 / 7))
        return 5 * weeks + jnp.minimum(date + 3 - 7 * weeks, 4)

    return jnp.maximum(until(last - 1) - until(first), 0)

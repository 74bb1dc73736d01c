"""Berning's (2014) instability measure and stable regions, for any path of estimates.

A path holds estimates at equally spaced values of some tuning parameter. It may end in NaN.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.errors import InputError
from tailjax.numerics.arrays import as_series, count, epsilon, mean_where
from tailjax.numerics.compiler import loops
from tailjax.numerics.public import public


class Region(NamedTuple):
    """The stable region is `path[start:stop]`."""

    start: Array
    stop: Array
    estimate: Array  # the mean of the path over it, unrounded
    implied: Array  # the place in it whose estimate is nearest to that mean


@public
@jax.jit
def instability(path: ArrayLike) -> Array:
    """Definition 4: the variance of y/ȳ, plus its squared slope on i/m. NaN below two values.

    Args:
        path: estimates, of shape (m,).

    Example:
        >>> import tailjax
        >>> float(tailjax.stability.instability([0.5, 0.5, 0.5]))
        0.0
    """
    path = as_series(path)
    length = _length(path)
    return jnp.where(length > 1, _instability(path, jnp.int32(0), length), jnp.nan)


@public
@jax.jit
def rounded(path: ArrayLike) -> Array:
    """Algorithm 3.1: each estimate rounded to a multiple of about 5% of their mean.

    Args:
        path: estimates, of shape (m,).

    Example:
        >>> import tailjax
        >>> [round(x, 2) for x in tailjax.stability.rounded([0.98, 1.06]).tolist()]
        [1.0, 1.05]
    """
    multiples, factor = _multiples(as_series(path))
    return factor * multiples


@public
@jax.jit
def before_the_rise(path: ArrayLike) -> Array:
    """Algorithm 3.2: how many estimates to keep, so as to drop a final rise that is only bias.

    Args:
        path: estimates, of shape (m,).

    Example:
        >>> import tailjax
        >>> int(tailjax.stability.before_the_rise([3.0, 2, 2, 2, 3, 4, 5, 6]))
        5
    """
    y = as_series(path)
    length, m = _length(y), jnp.arange(1, y.size + 1, dtype=jnp.int32)
    before = jnp.roll(y, 1)
    rising = (y >= before) & jnp.roll(y >= before, 1)

    def first_from(start: Array, condition: Array) -> Array:
        return jnp.min(jnp.where((m >= start) & condition, jnp.minimum(m, length), length))

    # The algorithm's three loops: back down the rise, on through one increase, on along its level.
    foot = jnp.max(jnp.where((m > 2) & (m <= length) & ~rising, m, 2))
    return first_from(first_from(foot, y != before), y != jnp.roll(y, -1))


@public
@partial(jax.jit, static_argnames="method")
def stable_region(path: ArrayLike, method: int = 0, size: ArrayLike | None = None) -> Region:
    """Apply Algorithms 3.1 and 3.2, then one of Berning's methods to what is left.

    Method 0 keeps all of it. Method 1 takes the least unstable `size` estimates in a row. Method 2
    trims either end while that helps. Method 3 keeps the first `size` and trims from the left.

    Args:
        path: estimates, of shape (m,).
        method: 0, 1, 2 or 3.
        size: for methods 1 and 3.

    Example:
        >>> import tailjax
        >>> float(tailjax.stability.stable_region([3.0, 2, 2, 2, 3, 4], 1, 3).estimate)
        2.0
    """
    if method not in range(4) or (size is None) != (method in (0, 2)):
        raise InputError(
            f"method is 0 or 2 with no size, or 1 or 3 with one, but got {method!r} and {size}."
        )
    path = as_series(path)
    # Whole multiples make a level stretch exactly level, whatever the rounding of floats.
    y = _multiples(jax.lax.stop_gradient(path))[0]
    start, stop = jnp.int32(0), before_the_rise(y)
    if method == 2:
        start, stop = _trimmed(y, stop)
    elif size is not None:
        size = jnp.minimum(jnp.maximum(jnp.asarray(size, jnp.int32), 2), stop)
        starts = jnp.arange(y.size, dtype=jnp.int32)
        stops = starts + size if method == 1 else jnp.full_like(starts, size)
        start = _least(y, starts, stops, stops <= stop)
        stop = stops[start]
    return region_of(path, start, stop)


def region_of(path: Array, start: Array, stop: Array) -> Region:
    inside = _between(path, start, stop)
    estimate = jnp.where(stop > start, mean_where(inside, path), jnp.nan)
    return Region(start, stop, estimate, _first_least(jnp.abs(path - estimate), inside))


def _length(path: Array) -> Array:
    return count(jnp.cumsum(jnp.isnan(path), dtype=jnp.int32) == 0)


def _between(y: Array, start: Array, stop: Array) -> Array:
    place = jnp.arange(y.size, dtype=jnp.int32)
    return (place >= start) & (place < stop)


def _multiples(path: Array) -> tuple[Array, Array]:
    factor = jnp.maximum(jnp.round(5 * jnp.abs(jnp.nanmean(path))), 1) / 100
    return jnp.round(path / factor), factor


def _instability(y: Array, start: Array, stop: Array) -> Array:
    inside, m = _between(y, start, stop), (stop - start).astype(y.dtype)
    mean = mean_where(inside, y)
    deviations = jnp.where(inside, y - mean, 0)
    x = (jnp.arange(y.size, dtype=y.dtype) - (start + stop - 1).astype(y.dtype) / 2) / m
    slope = jnp.sum(x * deviations) / ((m * m - 1) / (12 * m))
    spread = jnp.sum(deviations**2) / (m - 1) + slope**2
    return jnp.where(m < 2, jnp.inf, jnp.where(spread == 0, 0, spread / mean**2))


def _first_least(values: Array, allowed: Array) -> Array:
    """The first place with the least value. Ties are common, so rounding must not break them."""
    values = jnp.where(allowed, values, jnp.inf)
    return jnp.argmax(values <= jnp.min(values) * (1 + epsilon(values) ** 0.5)).astype(jnp.int32)


def _least(y: Array, starts: Array, stops: Array, allowed: Array) -> Array:
    values = jax.lax.map(lambda ends: _instability(y, *ends), (starts, stops), batch_size=64)
    return _first_least(values, allowed)


def _trimmed(y: Array, stop: Array) -> tuple[Array, Array]:
    def trim(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        start, stop, _ = carry
        starts, stops = jnp.stack([start, start + 1, start]), jnp.stack([stop, stop, stop - 1])
        best = _least(y, starts, stops, jnp.ones(3, bool))
        return starts[best], stops[best], best > 0

    start, stop, _ = loops.while_loop(lambda c: c[2], trim, (jnp.int32(0), stop, jnp.bool_(True)))
    return start, stop

"""The price of one unit of each instrument, in its own currency, element by element.

The first argument is the market's level for the holding's `asset`. The others are named after the
columns of the holdings, and times are in years from today.
"""

from collections.abc import Callable
from typing import TypeAlias

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.numerics.arrays import as_floats
from tailjax.numerics.namespaces import Values
from tailjax.numerics.public import public

Pricer: TypeAlias = Callable[..., Values]


def stock(level: Values) -> Values:
    """Anything that the market prices directly. The level of cash is 1."""
    return level


@public
def call(
    level: ArrayLike,
    strike: ArrayLike,
    expiry: ArrayLike,
    volatility: ArrayLike,
    rate: ArrayLike = 0.0,
) -> Array:
    """A European call by Black and Scholes (1973), with a continuously compounded `rate`.

    The arguments broadcast together. `expiry` is in years, and `volatility` is that of a year.

    Example:
        >>> round(float(tailjax.valuation.call(42, 40, 0.5, 0.2, 0.1)), 2)
        4.76
    """
    return option(*_alike(level, 1, strike, expiry, volatility, rate))


@public
def put(
    level: ArrayLike,
    strike: ArrayLike,
    expiry: ArrayLike,
    volatility: ArrayLike,
    rate: ArrayLike = 0.0,
) -> Array:
    """A European put, as `call`.

    Example:
        >>> round(float(tailjax.valuation.put(42, 40, 0.5, 0.2, 0.1)), 2)
        0.81
    """
    return option(*_alike(level, -1, strike, expiry, volatility, rate))


@public
def bond(
    level: ArrayLike, coupon: ArrayLike, maturity: ArrayLike, frequency: ArrayLike = 1.0
) -> Array:
    """The price of 1 of face, with accrued interest, at the yield `level`.

    The yield compounds `frequency` times a year, and coupons are paid as often, back from maturity.

    Example:
        >>> round(float(tailjax.valuation.bond(0.04, 0.04, 10)), 4)
        1.0
    """
    level, coupon, maturity, frequency = _alike(level, coupon, maturity, frequency)
    periods = jnp.maximum(maturity * frequency, 0)
    coupons, rate = jnp.ceil(periods - 1e-6), jnp.log1p(level / frequency)
    small = jnp.abs(rate) < 1e-6
    safe = jnp.where(small, 1, rate)
    # The coupons' worth at maturity: 1 + e^rate + e^(2 rate) + …
    series = coupons * (1 + (coupons - 1) * rate / 2 * (1 + (2 * coupons - 1) * rate / 6))
    grown = jnp.where(small, series, jnp.expm1(coupons * safe) / jnp.expm1(safe))
    return (1 + coupon / frequency * grown) * jnp.exp(-periods * rate)


def _alike(*arguments: ArrayLike) -> list[Array]:
    """In one type and rank, but not broadcast, so that what all moves share is computed once."""
    first, rank = as_floats(arguments[0]), max(jnp.ndim(x) for x in arguments)
    return [jnp.array(x, first.dtype, ndmin=rank) for x in arguments]


def option(
    level: Array,
    sign: Array,
    strike: Array,
    expiry: Array,
    volatility: Array,
    rate: ArrayLike = 0.0,
) -> Array:
    """A European call where `sign` is 1, and a put where it is −1."""
    live = (expiry > 0) & (volatility > 0) & (level > 0)
    spread = jnp.where(live, volatility, 1) * jnp.sqrt(jnp.where(expiry > 0, expiry, 1))
    owed = strike * jnp.exp(-jnp.maximum(expiry, 0) * rate)
    d = jnp.log(jnp.where(live, level, 1) / owed) / spread + spread / 2
    price = level * _normal(sign * d) - owed * _normal(sign * (d - spread))
    return jnp.where(live, sign * price, jnp.maximum(sign * (level - owed), 0))


def _normal(x: Array) -> Array:
    return jax.lax.erfc(-(0.5**0.5) * x) / 2

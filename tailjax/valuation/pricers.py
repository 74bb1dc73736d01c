"""The price of one unit of each instrument, in its own currency, element by element.

The first argument is the market's level for the holding's `asset`. The others are named after the
columns of the holdings, and times are in years from today.
"""

from collections.abc import Callable
from typing import Literal, TypeAlias

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax._choices import choice
from tailjax.numerics.arrays import as_floats
from tailjax.numerics.namespaces import Values
from tailjax.numerics.public import public
from tailjax.valuation import options

Pricer: TypeAlias = Callable[..., Values]
Underlying: TypeAlias = Literal["spot", "future"]
Exercise: TypeAlias = Literal["european", "american"]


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
    dividend_yield: ArrayLike = 0.0,
    *,
    underlying: Underlying = "spot",
    exercise: Exercise = "european",
) -> Array:
    """The price of a call, by Black, Scholes and Merton (1973). The arrays broadcast together.

    Args:
        expiry: in years, and `volatility` is that of a year.
        rate: continuously compounded, as is `dividend_yield`.
        underlying: "future" if `level` is a future's price, for Black's formula of 1976.
        exercise: "american" adds the premium of early exercise.

    Example:
        >>> round(float(tailjax.valuation.call(42, 40, 0.5, 0.2, 0.1)), 2)
        4.76
    """
    terms = strike, expiry, volatility, rate, dividend_yield
    return _named_option(underlying, exercise, level, 1, *terms)


@public
def put(
    level: ArrayLike,
    strike: ArrayLike,
    expiry: ArrayLike,
    volatility: ArrayLike,
    rate: ArrayLike = 0.0,
    dividend_yield: ArrayLike = 0.0,
    *,
    underlying: Underlying = "spot",
    exercise: Exercise = "european",
) -> Array:
    """The price of a put, with the arguments of `call`.

    Example:
        >>> round(float(tailjax.valuation.put(42, 40, 0.5, 0.2, 0.1)), 2)
        0.81
    """
    terms = strike, expiry, volatility, rate, dividend_yield
    return _named_option(underlying, exercise, level, -1, *terms)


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
    """In the first one's type and in one rank, but not broadcast."""
    first, rank = as_floats(arguments[0]), max(jnp.ndim(x) for x in arguments)
    return [jnp.array(x, first.dtype, ndmin=rank) for x in arguments]


def bond_on_curve(
    level: Array,
    far: Array,
    coupon: Array,
    maturity: Array,
    frequency: ArrayLike = 1.0,
    spread: ArrayLike = 0.0,
) -> Array:
    """`bond` at the sum of a `spread` and of two weighted points of a curve."""
    return bond(level + far + spread, coupon, maturity, frequency)


def _either_right(formula: Callable[..., Array], name: str) -> Pricer:
    """The pricer of calls and puts by one of the formulas of `options`."""

    def pricer(
        level: Array,
        sign: Array,
        strike: Array,
        expiry: Array,
        volatility: Array,
        rate: ArrayLike = 0.0,
        dividend_yield: ArrayLike = 0.0,
        underlying: ArrayLike = 0.0,
    ) -> Array:
        """`sign` is 1 for a call and −1 for a put. An `underlying` of 1 is a future."""
        terms = strike, expiry, volatility, rate, dividend_yield, underlying
        return _option(formula, *jnp.broadcast_arrays(*_alike(level, sign, *terms)))

    pricer.__name__ = pricer.__qualname__ = name  # by which it is pickled
    return pricer


european_option = _either_right(options.european, "european_option")
american_option = _either_right(options.american, "american_option")


def _named_option(underlying: str, exercise: str, *arguments: ArrayLike) -> Array:
    on_future = choice(underlying, ("spot", "future"), "underlying") == "future"
    is_american = choice(exercise, ("european", "american"), "exercise") == "american"
    price: Array = (american_option if is_american else european_option)(*arguments, on_future)
    return price


def _option(
    formula: Callable[..., Array],
    level: Array,
    sign: Array,
    strike: Array,
    expiry: Array,
    volatility: Array,
    rate: Array,
    dividend_yield: Array,
    on_future: Array,
) -> Array:
    """The `formula`'s price, or what is certain to be paid where no time or volatility is left."""
    dividends = jnp.where(on_future > 0, rate, dividend_yield)
    live = (expiry > 0) & (volatility > 0) & (level > 0)
    spot, years, spread = (jnp.where(live, x, 1) for x in (level, expiry, volatility))
    price = formula(sign, spot, strike, years, spread, rate, dividends)
    left = jnp.maximum(expiry, 0)
    certain = sign * (level * jnp.exp(-dividends * left) - strike * jnp.exp(-rate * left))
    if formula is options.american:
        certain = jnp.maximum(certain, sign * (level - strike))
    return jnp.where(live, price, jnp.maximum(certain, 0))

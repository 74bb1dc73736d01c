"""The formulas of European and American options, for arrays of one shape that hold live options.

`dividends` is a continuous yield. For an option on a future it equals the `rate` (Black 1976).
"""

import jax
import jax.numpy as jnp
from jax import Array

_NEWTON_STEPS = 5
# Gauss and Legendre's eight points on (−1, 1) are these and their negatives, with these weights.
_POINTS = (0.1834346424956498, 0.5255324099163290, 0.7966664774136267, 0.9602898564975363)
_WEIGHTS = (0.3626837833783620, 0.3137066458778873, 0.2223810344533745, 0.1012285362903763)


def european(
    sign: Array | int,
    spot: Array,
    strike: Array,
    years: Array,
    volatility: Array,
    rate: Array,
    dividends: Array,
) -> Array:
    """The price by Black, Scholes and Merton (1973). `sign` is 1 for a call and −1 for a put."""
    deviation = volatility * jnp.sqrt(years)
    received = spot * jnp.exp(-dividends * years)
    owed = strike * jnp.exp(-rate * years)
    d1 = jnp.log(received / owed) / deviation + deviation / 2
    return sign * (received * _normal(sign * d1) - owed * _normal(sign * (d1 - deviation)))


def american(
    sign: Array,
    spot: Array,
    strike: Array,
    years: Array,
    volatility: Array,
    rate: Array,
    dividends: Array,
) -> Array:
    """The European price plus the premium of early exercise.

    A call is a put with spot and strike exchanged, and so too the rate and the dividends.
    """
    price = european(sign, spot, strike, years, volatility, rate, dividends)
    payoff = sign * (spot - strike)
    is_call = sign > 0
    spot, strike = jnp.where(is_call, strike, spot), jnp.where(is_call, spot, strike)
    rate, dividends = jnp.where(is_call, dividends, rate), jnp.where(is_call, rate, dividends)
    # A put is exercised early only if its strike earns more than 0, or more than its spot does.
    may_exercise = rate > jnp.minimum(dividends, 0)
    rate = jnp.where(may_exercise, jnp.maximum(rate, 1e-6), 0.05)
    premium, boundary = _early_premium(spot / strike, years, volatility, rate, dividends)
    held = price + jnp.where(may_exercise, strike * jnp.maximum(premium, 0), 0)
    is_exercised = may_exercise & (spot <= strike * boundary)
    return jnp.where(is_exercised, payoff, jnp.maximum(held, payoff))


def _early_premium(
    spot: Array, years: Array, volatility: Array, rate: Array, dividends: Array
) -> tuple[Array, Array]:
    """For a put with a strike of 1: the premium, and the spot below which it is exercised today.

    The premium is Kim's (1990) integral along that boundary. The boundary is known at expiry, and
    is worked out for today and for a quarter of the time. Between those, the square of its log is
    a parabola in the root of the time left.
    """
    at_expiry = jnp.log(rate / jnp.maximum(dividends, rate))
    times = jnp.stack([years / 4, years])
    quarter, whole = jax.vmap(lambda x: _depth(x, volatility, rate, dividends, at_expiry))(times)

    def at_angle(angle: Array) -> Array:
        """The integrand after the time `years` × sin² `angle`, which smooths both of its ends."""
        elapsed, root_left = years * jnp.sin(angle) ** 2, jnp.cos(angle)
        squared = 4 * quarter**2 * (1 - root_left) + whole**2 * (2 * root_left - 1)
        log_boundary = at_expiry - jnp.sqrt(jnp.maximum(root_left * squared, 1e-14))
        deviation = volatility * jnp.sqrt(elapsed)
        drift = (rate - dividends) * elapsed
        d1 = (jnp.log(spot) - log_boundary + drift) / deviation + deviation / 2
        earned = rate * jnp.exp(-rate * elapsed) * _normal(deviation - d1)
        forgone = dividends * spot * jnp.exp(-dividends * elapsed) * _normal(-d1)
        return (earned - forgone) * years * jnp.sin(2 * angle)

    points = jnp.array([*_POINTS, *(-x for x in _POINTS)], spot.dtype)
    weights = jnp.array(2 * _WEIGHTS, spot.dtype) * jnp.pi / 4
    premium = jnp.tensordot(weights, jax.vmap(at_angle)((points + 1) * jnp.pi / 4), 1)
    return premium, jnp.exp(at_expiry - whole)


def _depth(
    years: Array, volatility: Array, rate: Array, dividends: Array, at_expiry: Array
) -> Array:
    """How far the log of a put's exercise boundary lies below that `at_expiry`, by Li's QD+.

    It is where a quadratic approximation of the premium meets the payoff smoothly.
    """
    variance, deviation = volatility**2, volatility * jnp.sqrt(years)
    discount, retained = jnp.exp(-rate * years), jnp.exp(-dividends * years)
    interest = 2 * rate / (variance * -jnp.expm1(-rate * years))
    carry = 2 * (rate - dividends) / variance - 1
    root = jnp.sqrt(carry**2 + 4 * interest)
    exponent = -(carry + root) / 2 + discount * interest / root * (1 - interest / root**2)

    def mismatch(depth: Array) -> Array:
        log_spot = at_expiry - depth
        spot = jnp.exp(log_spot)
        d1 = (log_spot + (rate - dividends) * years) / deviation + deviation / 2
        owed, delivered = discount * _normal(deviation - d1), spot * retained * _normal(-d1)
        density = jnp.exp(-(d1**2) / 2) / (2 * jnp.pi) ** 0.5
        theta = rate * owed - dividends * delivered
        theta -= spot * retained * density * deviation / (2 * years)
        premium = 1 - spot - (owed - delivered)
        gap: Array = spot - delivered + exponent * premium - 2 * theta / (variance * root)
        return gap

    def step(_: Array, depth: Array) -> Array:
        value, slope = jax.jvp(mismatch, (depth,), (jnp.ones_like(depth),))
        change = -value / jnp.minimum(slope, -1e-30)
        return jnp.clip(depth + change, depth / 2, depth + deviation)

    depth: Array = jax.lax.fori_loop(0, _NEWTON_STEPS, step, deviation)
    return depth


def _normal(x: Array) -> Array:
    return jax.lax.erfc(-(0.5**0.5) * x) / 2

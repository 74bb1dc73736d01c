"""`log` and `exp` in plain arithmetic, which runs on the vector units. In float64 XLA's seldom do.

Each is right to a few units in the last place, and is worth its code only on long arrays.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.numerics.derivatives import Along, with_derivative

_FRACTION_BITS = 52
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of √½
_LOG_TERMS, _EXP_TERMS = 10, 14  # the next is below 10⁻¹⁶ of the sum
_BIAS = 1023  # of the exponent's bits
_LOG_2 = 0.693359375, -2.1219444005469058e-4  # in two parts, the first with exact multiples


def log(x: Array) -> Array:
    if x.dtype != jnp.float64:
        return jnp.log(x)
    return with_derivative(_change_in_log, _log(jax.lax.stop_gradient(x)), x)


def exp(x: Array) -> Array:
    if x.dtype != jnp.float64:
        return jnp.exp(x)
    return with_derivative(_change_in_exp, _exp(jax.lax.stop_gradient(x)), x)


def log1p_of_fraction(x: Array) -> Array:
    """`jnp.log1p` for x from 0 to 1, as 2 artanh(x / (2 + x))."""
    return _twice_artanh(x / (2 + x), 16)


def _series(x: Array, coefficients: list[float]) -> Array:
    total = jnp.full_like(x, coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def _twice_artanh(s: Array, terms: int) -> Array:
    return s * _series(s * s, [2 / (2 * i + 1) for i in range(terms)])


def _change_in_exp(value: Array, _: Array, along: Along) -> Array:
    change: Array = along(lambda x: x)[1] * value
    return change


def _change_in_log(_: Array, x: Array, along: Along) -> Array:
    change: Array = along(lambda x: x)[1] / x
    return change


@jax.jit
def _log(x: Array) -> Array:
    """x is 2ᵉ m with m from √½ to √2, and log m = 2 artanh s for s = (m − 1) / (m + 1)."""
    bits = jax.lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _ROOT_HALF) >> _FRACTION_BITS
    m = jax.lax.bitcast_convert_type(bits - (exponent << _FRACTION_BITS), jnp.float64)
    whole = math.log(2) * exponent.astype(jnp.int32).astype(jnp.float64)
    result = _twice_artanh((m - 1) / (m + 1), _LOG_TERMS) + whole
    edge = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, x, jnp.nan))
    return jnp.where((x > 0) & (x < jnp.inf), result, edge)


@jax.jit
def _exp(x: Array) -> Array:
    """x is k log 2 + r with r within ± ½ log 2, and 2ᵏ is made from its bits."""
    x = jnp.clip(x, -_BIAS * math.log(2), (_BIAS + 1) * math.log(2))  # which give 0 and infinity
    biased = (x * (1 / math.log(2)) + (_BIAS + 0.5)).astype(jnp.int32)
    k = (biased - _BIAS).astype(x.dtype)
    rest = (x - k * _LOG_2[0]) - k * _LOG_2[1]
    power = jax.lax.bitcast_convert_type(biased.astype(jnp.int64) << _FRACTION_BITS, x.dtype)
    return power * _series(rest, [1 / math.factorial(j) for j in range(_EXP_TERMS)])

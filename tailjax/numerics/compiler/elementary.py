"""`log` and `exp` in plain arithmetic, which runs on the vector units. In float64 XLA's seldom do.

Each is right to a few units in the last place. Each is a Padé approximant that ends in its
division, so that XLA doesn't copy it into each of its uses. Only methods that they speed up by
clearly over a tenth use them, and docs/speed.md has the figures.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.numerics.derivatives import Along, with_derivative

_FRACTION_BITS = 52
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of √½
_LOG_DEGREE, _EXP_DEGREE = 8, 6  # the least whose errors are below 10⁻¹⁶
_BIAS = 1023  # of the exponent's bits
_TWO_TO_THE_52 = (_BIAS + _FRACTION_BITS) << _FRACTION_BITS  # its bits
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
    s = x / (2 + x)
    return s * _series(s * s, [2 / (2 * i + 1) for i in range(16)])


def _series(x: Array, coefficients: list[float]) -> Array:
    total = jnp.full_like(x, coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def _change_in_exp(value: Array, _: Array, along: Along) -> Array:
    change: Array = along(lambda x: x)[1] * value
    return change


def _change_in_log(_: Array, x: Array, along: Along) -> Array:
    change: Array = along(lambda x: x)[1] / x
    return change


@jax.jit
def _log(x: Array) -> Array:
    """x is 2ᵉ m with m from √½ to √2. The coefficients in m are positive, so nothing cancels."""
    bits, n = jax.lax.bitcast_convert_type(x, jnp.int64), _LOG_DEGREE
    biased = jax.lax.shift_right_logical(
        bits + ((_BIAS << _FRACTION_BITS) - _ROOT_HALF), jnp.int64(_FRACTION_BITS)
    )
    m = jax.lax.bitcast_convert_type(bits - ((biased - _BIAS) << _FRACTION_BITS), x.dtype)
    exponent = jax.lax.bitcast_convert_type(biased + _TWO_TO_THE_52, x.dtype) - (2.0**52 + _BIAS)
    squares = [float(math.comb(n, k) ** 2) for k in range(n + 1)]
    harmonic = [math.fsum(1 / i for i in range(1, k + 1)) for k in range(n + 1)]
    terms = [2 * c * (harmonic[k] - harmonic[n - k]) for k, c in enumerate(squares)]
    above, below = _series(m, [math.fsum(terms[k + 1 :]) for k in range(n)]), _series(m, squares)
    above = (m - 1) * above + exponent * (math.log(2) * below)
    edge = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, x, jnp.nan))
    return jnp.where((x > 0) & (x < jnp.inf), above, edge) / below


@jax.jit
def _exp(x: Array) -> Array:
    """x is k log 2 + r with r within ± ½ log 2, and 2ᵏ is made from its bits."""
    x = jnp.clip(x, -_BIAS * math.log(2), (_BIAS + 1) * math.log(2))  # which give 0 and infinity
    biased, n = (x * (1 / math.log(2)) + (_BIAS + 0.5)).astype(jnp.int32), _EXP_DEGREE
    k = (biased - _BIAS).astype(x.dtype)
    r = (x - k * _LOG_2[0]) - k * _LOG_2[1]
    power = jax.lax.bitcast_convert_type(biased.astype(jnp.int64) << _FRACTION_BITS, x.dtype)
    terms = [math.comb(n, j) / math.perm(2 * n, j) for j in range(n + 1)]
    even, odd = _series(r * r, terms[::2]), r * _series(r * r, terms[1::2])
    return power * (even + odd) / (even - odd)

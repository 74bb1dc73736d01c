"""A logarithm that runs on the vector units. XLA's calls the C library for each float64."""

import math

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.numerics.derivatives import Along, with_derivative

_FRACTION_BITS = 52
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of √½
_TERMS = 10  # the next is below 10⁻¹⁶ of the sum


def log(x: Array) -> Array:
    """`jnp.log`, to a few units in the last place. It is worth its code only on long arrays."""
    if x.dtype != jnp.float64:
        return jnp.log(x)
    return with_derivative(_change, _by_series(jax.lax.stop_gradient(x)), x)


def log1p_of_fraction(x: Array) -> Array:
    """`jnp.log1p` for x from 0 to 1, as 2 artanh(x / (2 + x))."""
    return _twice_artanh(x / (2 + x), 16)


def _twice_artanh(s: Array, terms: int) -> Array:
    series, square = jnp.zeros_like(s), s * s
    for i in reversed(range(terms)):
        series = series * square + 2 / (2 * i + 1)
    return s * series


def _change(_: Array, x: Array, along: Along) -> Array:
    change: Array = along(lambda x: x)[1] / x
    return change


@jax.jit
def _by_series(x: Array) -> Array:
    """x is 2ᵉ m with m from √½ to √2, and log m = 2 artanh s for s = (m − 1) / (m + 1)."""
    bits = jax.lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _ROOT_HALF) >> _FRACTION_BITS
    m = jax.lax.bitcast_convert_type(bits - (exponent << _FRACTION_BITS), jnp.float64)
    whole = math.log(2) * exponent.astype(jnp.int32).astype(jnp.float64)
    result = _twice_artanh((m - 1) / (m + 1), _TERMS) + whole
    edge = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, x, jnp.nan))
    return jnp.where((x > 0) & (x < jnp.inf), result, edge)

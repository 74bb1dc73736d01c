"""Ratios that are smooth through 0, in value and in derivatives.

Each derivative has a series of its own. That makes a far smaller program than differentiating one
series in each direction.
"""

from collections.abc import Callable
from functools import partial
from math import factorial, perm
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.numerics.derivatives import Along, with_derivative

# Inside this radius the series are exact to rounding; outside, the quotients' derivatives are.
_RADIUS = 0.03
_TERMS = 11


class _Ratio(NamedTuple):
    """f(x) / x, for a function with f(0) = 0."""

    numerator: Callable[[int, Array], Array]  # the derivative of f of some order
    coefficient: Callable[[int], float]  # of a power of x in the ratio's series


def _of_log1p(order: int, x: Array) -> Array:
    if order == 0:
        return jnp.log(1 + x)
    return -factorial(order - 1) * (-1 / (1 + x)) ** order


def _of_expm1(order: int, x: Array) -> Array:
    return jnp.expm1(x) if order == 0 else jnp.exp(x)


_LOG1P = _Ratio(_of_log1p, lambda power: (-1) ** power / (power + 1))
_EXPM1 = _Ratio(_of_expm1, lambda power: 1 / factorial(power + 1))


def _derivative(ratio: _Ratio, order: int, x: Array) -> Array:
    """The ratio's derivative of this order, whose own derivative is that of the next."""
    fixed = jax.lax.stop_gradient(x)
    near = jnp.abs(fixed) < _RADIUS
    inside, outside = jnp.where(near, fixed, 0), jnp.where(near, 1, fixed)
    series = jnp.zeros_like(x)
    for power in reversed(range(order, order + _TERMS)):
        series = series * inside + perm(power, order) * ratio.coefficient(power)
    quotient = ratio.numerator(0, outside) / outside
    for step in range(1, order + 1):  # Leibniz's rule for x times the ratio
        quotient = (ratio.numerator(step, outside) - step * quotient) / outside
    return with_derivative(partial(_change, ratio, order), jnp.where(near, series, quotient), x)


def _change(ratio: _Ratio, order: int, _: Array, x: Array, along: Along) -> Array:
    change: Array = along(lambda x: x)[1] * _derivative(ratio, order + 1, x)
    return change


def log1p_ratio(x: Array) -> Array:
    """log(1 + x) / x, which is 1 at 0."""
    return _derivative(_LOG1P, 0, jnp.asarray(x))


def expm1_ratio(x: Array) -> Array:
    """(exp(x) − 1) / x, which is 1 at 0."""
    return _derivative(_EXPM1, 0, jnp.asarray(x))

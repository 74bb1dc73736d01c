"""Ratios that are smooth through 0, in value and in derivatives."""

from collections.abc import Callable
from math import factorial

import jax.numpy as jnp
from jax import Array

# Inside this radius the series are exact to rounding; outside, the quotients' derivatives are.
_RADIUS = 0.03
_TERMS = 11


def _quotient(function: Callable[[Array], Array], series: list[float], x: Array) -> Array:
    near = jnp.abs(x) < _RADIUS
    inside, outside = jnp.where(near, x, 0), jnp.where(near, 1, x)
    total = jnp.zeros_like(x)
    for coefficient in reversed(series):
        total = total * inside + coefficient
    return jnp.where(near, total, function(outside) / outside)


def log1p_ratio(x: Array) -> Array:
    """log(1 + x) / x, which is 1 at 0."""
    return _quotient(lambda x: jnp.log(1 + x), [(-1) ** i / (i + 1) for i in range(_TERMS)], x)


def expm1_ratio(x: Array) -> Array:
    """(exp(x) − 1) / x, which is 1 at 0."""
    return _quotient(jnp.expm1, [1 / factorial(i + 1) for i in range(_TERMS)], x)

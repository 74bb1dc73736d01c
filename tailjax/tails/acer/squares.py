"""The weighted sum of squares that ACER's curve leaves, with its derivatives in closed form.

The curve is a straight line in x = log(1 + eᴾ), for P = bend + c log((height + δ) / (1 + δ)). The
line is fitted by regression, and the derivatives are in the bend, δ and log c.
"""

import jax.numpy as jnp
from jax import Array

from tailjax.numerics.compiler.elementary import exp, log, log1p_of_fraction
from tailjax.numerics.compiler.xla import stored
from tailjax.numerics.solvers.linear import symmetric
from tailjax.numerics.solvers.problem import Evaluation
from tailjax.numerics.solvers.sums import sum_first

_Scalars = tuple[Array, ...]


def _softplus(power: Array) -> tuple[Array, Array]:
    """log(1 + eᴾ), and its slope."""
    small = exp(-jnp.abs(power))
    slope = jnp.where(power > 0, 1, small) / (1 + small)
    return jnp.maximum(power, 0) + log1p_of_fraction(small), slope


def _at(shape: _Scalars, height: Array) -> _Scalars:
    """P − bend, x less its value at height 1, and the slope of x in P."""
    bend, delta, c, middle, _ = shape
    rise = c * log((height + delta) / (1 + delta))
    x, slope = _softplus(bend + rise)
    return rise, stored(x - middle), slope


def _regression_terms(shape: _Scalars, point: _Scalars) -> _Scalars:
    height, y, weight = point
    x = _at(shape, height)[1]
    return weight * x, weight * x * x, weight * x * y


def _residual_terms(given: tuple[_Scalars, Array, Array], point: _Scalars) -> _Scalars:
    (shape, mean, gamma), (height, y, weight) = given, point
    _, delta, c, _, middle_slope = shape
    rise, x, slope = _at(shape, height)
    residual, here, there = y + gamma * (x - mean), 1 / (height + delta), 1 / (1 + delta)
    by_delta = c * (here - there)
    first = [jnp.ones_like(rise), by_delta, rise]  # P's derivatives
    second = {(1, 1): -by_delta * (here + there), (2, 1): by_delta, (2, 2): rise}
    # A constant in x changes no residual, and leaving it out saves digits.
    sensitivities = [slope - middle_slope, slope * by_delta, slope * rise]
    curvatures = [
        gamma * sensitivities[i] * sensitivities[j]
        + residual * slope * ((1 - slope) * first[i] * first[j] + second.get((i, j), 0))
        for i in range(3)
        for j in range(i + 1)
    ]
    products = [factor * s for factor in (residual, x - mean) for s in sensitivities]
    return tuple(weight * term for term in (residual**2, *sensitivities, *products, *curvatures))


def least_squares(bend: Array, delta: Array, c: Array, points: _Scalars) -> Evaluation:
    """`points` are the heights, whose weighted mean is 1, the log rates and the weights."""
    heights, y, weights = points
    total, size = jnp.sum(weights), jnp.int32(heights.size)
    points = heights, y - jnp.sum(weights * y) / total, weights
    shape = bend, delta, c, *_softplus(bend)
    x, square, product = sum_first(_regression_terms, shape, points, size)
    spread = square - x * x / total
    gamma = -product / spread
    value, *sums = sum_first(_residual_terms, (shape, x / total, gamma), points, size)
    plain, by_residual, by_x = (jnp.stack(sums[i : i + 3]) for i in (0, 3, 6))
    held = symmetric([sums[9:10], sums[10:12], sums[12:]])
    # The line's intercept and slope follow the parameters, which takes away some curvature.
    turn = by_residual + gamma * by_x
    eased = gamma**2 * jnp.outer(plain, plain) / total + jnp.outer(turn, turn) / spread
    return Evaluation(value, 2 * gamma * by_residual, 2 * (gamma * held - eased))

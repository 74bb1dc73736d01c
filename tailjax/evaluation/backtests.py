"""Tests of VaR forecasts against the losses that followed.

Days that lack a loss or a forecast are left out, and the rest count as consecutive.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaincc, xlog1py
from jax.typing import ArrayLike

from tailjax.errors import InputError
from tailjax.evaluation.scores import paired
from tailjax.numerics import binomial
from tailjax.numerics.arrays import count, mean_where, move_to_front


class ChiSquared(NamedTuple):
    """A test statistic with its asymptotic p-value. NaN where there are too few days."""

    statistic: Array
    degrees_of_freedom: Array
    p_value: Array


def hits(losses: ArrayLike, var: ArrayLike) -> Array:
    """1 where the loss is above the VaR, 0 where it is not, and NaN where either is missing."""
    losses, var, both = paired(losses, var)
    return jnp.where(both, (losses > var).astype(losses.dtype), jnp.nan)


def kupiec(losses: ArrayLike, var: ArrayLike, p: ArrayLike) -> ChiSquared:
    """Kupiec's (1995) likelihood ratio test that hits come at the rate `p`."""
    hit = hits(losses, var)
    p = jnp.asarray(p, hit.dtype)
    observed = jnp.stack([count(hit == 0), count(hit == 1)]).astype(hit.dtype)
    n = jnp.sum(observed)
    return _chi_squared(_deviance(observed, n * jnp.stack([1 - p, p])), 1, n > 0)


def independence(losses: ArrayLike, var: ArrayLike) -> ChiSquared:
    """Christoffersen's (1998) test that a hit makes one on the next day no more or less likely."""
    hit = hits(losses, var)
    hit = move_to_front(~jnp.isnan(hit), hit, hit.size)
    table = [[count((hit[:-1] == i) & (hit[1:] == j)) for j in (0, 1)] for i in (0, 1)]
    observed = jnp.array(table, hit.dtype)
    n = jnp.sum(observed)
    expected = jnp.outer(observed.sum(axis=1), observed.sum(axis=0)) / n
    return _chi_squared(_deviance(observed, expected), 1, n > 0)


def christoffersen(losses: ArrayLike, var: ArrayLike, p: ArrayLike) -> ChiSquared:
    """Christoffersen's (1998) test of conditional coverage: the right rate and independence."""
    statistic = kupiec(losses, var, p).statistic + independence(losses, var).statistic
    return _chi_squared(statistic, 2, ~jnp.isnan(statistic))


def dynamic_quantile(losses: ArrayLike, var: ArrayLike, p: ArrayLike, lags: int = 4) -> ChiSquared:
    """Engle and Manganelli's (2004) out-of-sample test that nothing known predicts a hit.

    Hit − p is regressed on a constant, the day's VaR and `lags` earlier hits. A regressor that
    adds nothing, such as a constant VaR or the lags where there is no hit, is dropped with its
    degree of freedom.
    """
    if lags < 0:
        raise InputError(f"lags must be 0 or more, but got {lags}.")
    losses, var, both = paired(losses, var)
    p = jnp.asarray(p, losses.dtype)
    hit, var = (move_to_front(both, x, both.size + lags) for x in (hits(losses, var), var))
    today = hit[lags:]
    used = ~jnp.isnan(today)
    n = count(used)

    # The centred regressors are orthogonal to the constant, whose part is the first term.
    earlier = [hit[lags - lag : hit.size - lag] for lag in range(1, lags + 1)]
    columns = jnp.stack([_standardised(used, x) for x in (var[lags:], *earlier)])
    surprise = jnp.where(used, today - p, 0)
    explained, rank = _projection(columns @ columns.T, columns @ surprise)
    explained += jnp.sum(surprise) ** 2 / n.astype(p.dtype)
    return _chi_squared(explained / (p * (1 - p)), rank + 1, n > lags + 2)


def traffic_light(losses: ArrayLike, var: ArrayLike, p: ArrayLike) -> Array:
    """Basel's zone for these days: 0 is green, 1 yellow, 2 red, and −1 means no days.

    Yellow begins where the binomial CDF of the hits reaches 95%, and red at 99.99%: 5 and 10 hits
    in 250 days at 1%. No hits is green, however few the days.
    """
    hit = hits(losses, var)
    n, total = count(~jnp.isnan(hit)), count(hit == 1)
    below = binomial.cdf(total, n, jnp.asarray(p, hit.dtype), hit.size)
    zone = count(below >= jnp.array([0.95, 0.9999], hit.dtype))
    return jnp.where(n == 0, -1, jnp.where(total == 0, 0, zone))


def _deviance(observed: Array, expected: Array) -> Array:
    """2 Σ O log(O/E). Counts stay in logs, so no likelihood underflows."""
    excess = jnp.where(observed > 0, (observed - expected) / expected, 0)
    return jnp.maximum(2 * jnp.sum(xlog1py(observed, excess)), 0)


def _chi_squared(statistic: Array, freedom: Array | int, enough: Array) -> ChiSquared:
    freedom = jnp.asarray(freedom, jnp.int32)
    p_value = gammaincc(freedom.astype(statistic.dtype) / 2, jnp.where(enough, statistic, 0) / 2)
    return ChiSquared(
        jnp.where(enough, statistic, jnp.nan), freedom, jnp.where(enough, p_value, jnp.nan)
    )


def _standardised(used: Array, x: Array) -> Array:
    """`x` with mean 0 and length 1 on the days `used`, or zeros if it varies only by rounding."""
    size = jnp.max(jnp.where(used, jnp.abs(x), 0))
    shifted = (x - x[0]) / size
    centred = jnp.where(used, shifted - mean_where(used, shifted), 0)
    varies = jnp.max(jnp.abs(centred)) > 64 * float(jnp.finfo(x.dtype).eps)
    return jnp.where(varies, centred / jnp.linalg.norm(centred), 0)


def _projection(gram: Array, products: Array) -> tuple[Array, Array]:
    """y'X (X'X)⁺ X'y and the rank of X, from X'X and X'y for columns of length 1 or 0."""
    tolerance = float(jnp.finfo(gram.dtype).eps) ** 0.6

    explained, rank = jnp.zeros((), gram.dtype), jnp.int32(0)
    for i in range(products.size):
        new = gram[i, i] > tolerance
        weight = jnp.where(new, 1 / jnp.where(new, gram[i, i], 1), 0)
        explained, rank = explained + weight * products[i] ** 2, rank + count(new)
        factors = weight * gram[:, i]
        gram, products = gram - jnp.outer(factors, gram[i]), products - factors * products[i]
    return explained, rank

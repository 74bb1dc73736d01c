"""The default forecaster: a blend of fast and slow volatilities, with a GPD tail.

Hits are too rare to learn dynamics from, so the blend is fitted to the size of every day's move,
and held near weights that suit daily returns at large. Only the last step is specific to p.
"""

from collections import OrderedDict
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.dynamic import evt
from tailjax.dynamic.forecaster import Forecasts, Options
from tailjax.dynamic.screening import screen_series
from tailjax.numerics.arrays import count, detached_unless, epsilon, mean_where
from tailjax.numerics.implicit import at_minimum
from tailjax.numerics.problem import Bounds, Evaluation
from tailjax.numerics.scale import robust_scale
from tailjax.numerics.solver import Stop, minimize
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok
from tailjax.numerics.xla import as_one_kernel

# Exponential averages of: the squared move, the loss if positive, the move's size, the squared
# move, and the size. Squares are rooted afterwards.
_DECAYS = (0.6, 0.85, 0.93, 0.98, 0.995)
_USUAL_WEIGHTS = (0.13, 0.10, 0.24, 0.14, 0.34, 0.05)  # of a constant, and then of those
_PULL = 600  # the precision of a normal prior about the usual weights
_LEAST_CONSTANT = 0.02  # so that a run of days with no move can't take the VaR to 0
_CAP = 20  # a move counts for at most this many times the slow root mean square, or the scale

_Data = tuple[Array, Array, Array]  # the volatilities, each day's size, and the days that count


def _inputs(loss: Array) -> tuple[Array, ...]:
    return loss**2, jnp.maximum(loss, 0), jnp.abs(loss), loss**2, jnp.abs(loss)


def _volatilities(training: Array, losses: Array) -> tuple[Array, Array]:
    """A row for each term of the blend, for each day and the day after; and each day's capped size.

    The losses are in scales. A missing day carries the averages, which start at their means.
    """
    seen = ~jnp.isnan(training)
    usual = _inputs(jnp.clip(jnp.where(seen, training, 0), -_CAP, _CAP))

    def day(
        averages: tuple[Array, ...], loss: Array
    ) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
        known, cap = ~jnp.isnan(loss), _CAP * jnp.sqrt(jnp.maximum(averages[3], 1))
        inputs = _inputs(jnp.clip(jnp.where(known, loss, 0), -cap, cap))
        terms = zip(averages, inputs, _DECAYS, strict=True)
        return tuple(jnp.where(known, d * old + (1 - d) * x, old) for old, x, d in terms), averages

    first, days = tuple(mean_where(seen, x) for x in usual), jnp.append(losses, jnp.nan)
    fast, down, middle, slow, slowest = as_one_kernel(lambda: jax.lax.scan(day, first, days))[1]
    fast, slow = (jnp.sqrt(x + epsilon(x) ** 2) for x in (fast, slow))
    return jnp.stack([jnp.ones_like(fast), fast, down, middle, slow, slowest]), usual[2]


def _objective(weights: Array, data: _Data) -> Evaluation:
    """Minus the Laplace log-likelihood and the log prior, per day."""
    terms, sizes, seen = data
    volatility, apart = weights @ terms, weights - jnp.array(_USUAL_WEIGHTS, weights.dtype)
    inverse = jnp.where(seen, 1 / volatility, 0)
    ratio, n = sizes * inverse, count(seen).astype(weights.dtype)
    value = jnp.sum(jnp.where(seen, jnp.log(volatility), 0) + ratio) + _PULL * apart @ apart / 2
    gradient = terms @ (inverse * (1 - ratio)) + _PULL * apart
    curvature = (terms * (inverse**2 * (2 * ratio - 1))[None, :]) @ terms.T
    curvature += _PULL * jnp.eye(weights.size, dtype=weights.dtype)
    return Evaluation(value / n, gradient / n, curvature / n)


def _weights(data: _Data, unfit: Array) -> tuple[Array, Array]:
    usual, eps = jnp.array(_USUAL_WEIGHTS, data[0].dtype), epsilon(data[0])
    box = Bounds(jnp.zeros_like(usual).at[0].set(_LEAST_CONSTANT), jnp.full_like(usual, jnp.inf))
    stop = Stop(40, max(1e-15, eps**1.5), max(1e-8, 8 * eps))
    best = minimize(_objective, nan_unless_ok(unfit, usual), jax.lax.stop_gradient(data), box, stop)
    return at_minimum(_objective, best.params, data, box), best.status


@partial(jax.jit, static_argnums=3)
def forecaster(training: Array, losses: Array, p: Array, options: Options) -> Forecasts:
    unfit = screen_series(training, jnp.maximum(p, evt.MODERATE))
    training, losses = detached_unless(unfit == Status.OK.value, (training, losses))
    seen, scale = ~jnp.isnan(training), robust_scale(training)

    def in_scales(series: Array) -> Array:
        finite = jnp.isfinite(series)
        return jnp.where(finite, jnp.where(finite, series, 0) / scale, series)

    terms, sizes = _volatilities(in_scales(training), in_scales(losses))
    # With a mean of 1 for each term and for the sizes, the weights are shares, in any unit.
    terms /= jax.vmap(mean_where, (None, 0))(seen, terms[:, : seen.size])[:, None]
    size = mean_where(seen, sizes)
    weights, solved = _weights((terms[:, : seen.size], sizes / size, seen), unfit)
    volatility = scale * size * (weights @ terms)
    status = first_fault(unfit, flag(jnp.any(jnp.isinf(losses)), Status.NOT_FINITE), solved)
    details = OrderedDict(n=count(seen), w=weights)
    return evt.scaled(training, Forecasts(volatility, volatility, details, status), p)

"""A blend of fast and slow volatilities, with a GPD tail.

Hits are too rare to learn dynamics from, so the blend is fitted to the size of every day's move,
and held near weights that suit daily returns at large. Only the last step is specific to p.
"""

from collections import OrderedDict
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree

from tailjax.dynamic import evt
from tailjax.dynamic.calling import Count, Probability, Series, called, checked
from tailjax.dynamic.forecaster import Forecasts, Options
from tailjax.dynamic.streaming import (
    Origin,
    Recursive,
    Regressors,
    State,
    each_day,
)
from tailjax.dynamic.unfittable import screened
from tailjax.numerics.arrays import count, epsilon, mean_where, pytree
from tailjax.numerics.compiler.elementary import log
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.compiler.xla import stored
from tailjax.numerics.public import public
from tailjax.numerics.samples.scale import in_scales, robust_scale
from tailjax.numerics.solvers.linear import symmetric
from tailjax.numerics.solvers.problem import Bounds, Evaluation
from tailjax.numerics.solvers.recursion import span
from tailjax.numerics.solvers.solver import Stop, at_minimum, minimize
from tailjax.numerics.solvers.sums import sum_first
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok

# Exponential averages of: the squared move, the loss if positive, the move's size, the squared
# move, and the size. Squares are rooted afterwards.
_DECAYS = (0.6, 0.85, 0.93, 0.98, 0.995)
_USUAL_WEIGHTS = (0.13, 0.10, 0.24, 0.14, 0.34, 0.05)  # of a constant, and then of those
_PULL = 600  # the precision of a normal prior about the usual weights
_LEAST_CONSTANT = 0.02  # so that a run of days with no move can't take the VaR to 0
_CAP = 20  # a move counts for at most this many times the slow root mean square, or the scale

_Terms = tuple[Array, ...]  # one for each of `_DECAYS`


class _Data(NamedTuple):
    terms: _Terms
    units: Array  # of each weight: one over its term's mean, so that the weights are shares
    sizes: Array  # each training day's, and −1 on other days
    size: Array  # their mean
    days: Array  # up to the last of those
    n: Array


def _inputs(loss: Array) -> _Terms:
    return loss**2, jnp.maximum(loss, 0), jnp.abs(loss), loss**2, jnp.abs(loss)


def _next_averages(averages: _Terms, loss: Array) -> _Terms:
    """The averages after one more loss, which is in scales. A missing day carries them."""
    known, cap = ~jnp.isnan(loss), _CAP * jnp.sqrt(jnp.maximum(averages[3], 1))
    inputs = _inputs(jnp.clip(jnp.where(known, loss, 0), -cap, cap))
    terms = zip(averages, inputs, _DECAYS, strict=True)
    return tuple(jnp.where(known, d * old + (1 - d) * x, old) for old, x, d in terms)


def _volatilities(averages: _Terms) -> _Terms:
    """The terms of the blend: the averages, with the squares rooted."""
    fast, down, middle, slow, slowest = averages
    fast, slow = (jnp.sqrt(x + epsilon(x) ** 2) for x in (fast, slow))
    return fast, down, middle, slow, slowest


def _if_trained(_: None, day: tuple[_Terms, Array]) -> _Terms:
    terms, size = day
    return tuple(jnp.where(size < 0, 0, x) for x in (jnp.ones_like(size), size, *terms))


def _blended(weights: _Terms, terms: _Terms) -> Array:
    return sum((w * x for w, x in zip(weights[1:], terms, strict=True)), weights[0])


def _one_day(given: tuple[_Terms, Array], day: tuple[_Terms, Array]) -> PyTree:
    """log σ + size / σ, with its sensitivities and the lower half of its Hessian."""
    (weights, per_size), (terms, size) = given, day
    volatility = jnp.where(size < 0, 1, _blended(weights, terms))
    terms, inverse = (jnp.ones_like(size), *terms), jnp.where(size < 0, 0, 1) / volatility
    ratio = size * per_size * inverse
    derivative, curvature = inverse * (1 - ratio), inverse**2 * (2 * ratio - 1)
    lower = [[curvature * x * y for y in terms[: i + 1]] for i, x in enumerate(terms)]
    return log(volatility) + ratio, [derivative * x for x in terms], lower


def _objective(weights: Array, data: _Data) -> Evaluation:
    """Minus the Laplace log-likelihood and the log prior, per day."""
    units, apart = data.units, weights - jnp.array(_USUAL_WEIGHTS, weights.dtype)
    total, sensitivities, lower = sum_first(
        _one_day, (tuple(weights * units), 1 / data.size), (data.terms, data.sizes), data.days
    )
    value = total + _PULL * jnp.sum(apart**2) / 2
    gradient = units * jnp.stack(sensitivities) + _PULL * apart
    curvature = units[:, None] * symmetric(lower) * units[None, :]
    curvature += _PULL * jnp.eye(weights.size, dtype=weights.dtype)
    return Evaluation(value / data.n, gradient / data.n, curvature / data.n)


def _weights(data: _Data, unfit: Array) -> tuple[Array, Array]:
    usual, eps = jnp.array(_USUAL_WEIGHTS, data.n.dtype), epsilon(data.n)
    box = Bounds(jnp.zeros_like(usual).at[0].set(_LEAST_CONSTANT), jnp.full_like(usual, jnp.inf))
    stop = Stop(40, max(1e-15, eps**1.5), max(1e-8, 8 * eps))
    best = minimize(_objective, nan_unless_ok(unfit, usual), jax.lax.stop_gradient(data), box, stop)
    return at_minimum(_objective, best.params, data, box), best.status


@pytree
class Fit(Recursive):
    """A fitted blend. The `values` of its state are the five averages, in scales."""

    weights: Array  # of the constant and the five averages
    tail: evt.Refinement  # of the loss over the blended volatility
    _coefficients: Array  # the weights in the data's unit
    _scale: Array

    def _next(self, values: PyTree, loss: Array, regressors: Regressors) -> tuple[PyTree, Array]:
        return _next_averages(values, in_scales(loss, self._scale)), jnp.int32(Status.OK)

    def _risks(self, states: State) -> tuple[Array, Array]:
        volatility = _blended(tuple(self._coefficients), _volatilities(states.values))
        return evt.multiples(self.tail, volatility)


@jitted("options")
def _fitted(training: Array, losses: Array, p: Array, options: Options) -> tuple[Fit, Forecasts]:
    """The fit to `training`, and its forecasts of `losses`, from one pass over those."""
    unfit, training, losses = screened(training, losses, options.moderate)
    seen, scale = ~jnp.isnan(training), robust_scale(training)
    usual = _inputs(jnp.clip(jnp.where(seen, in_scales(training, scale), 0), -_CAP, _CAP))
    first = tuple(mean_where(seen, x) for x in usual)
    averages = each_day(_next_averages, first, in_scales(losses, scale))
    terms = _volatilities(averages)
    # The terms have one more day, which it is quicker to pass over than to cut off.
    sizes = jnp.pad(jnp.where(seen, usual[2], -1), (0, 1), constant_values=-1)
    n, size, *totals = sum_first(_if_trained, None, (terms, sizes), span(training))
    size, *means = (x / jnp.maximum(n, 1) for x in (size, *totals))
    units = 1 / jnp.stack([jnp.ones_like(scale), *means])
    weights, solved = _weights(_Data(terms, units, sizes, size, span(training), n), unfit)
    coefficients = scale * size * weights * units
    volatility = stored(_blended(tuple(coefficients), terms))

    status = first_fault(unfit, flag(jnp.any(jnp.isinf(losses)), Status.NOT_FINITE), solved)
    base = Forecasts(volatility, volatility, OrderedDict(n=count(seen), w=weights), status)
    tail = evt.refinement(training, volatility, p, options)
    forecasts = evt.scaled(training, base, tail, p)
    origin = Origin.of("blend", averages, losses, unfit)
    return Fit(
        p, forecasts.status, count(seen), origin, weights, tail, coefficients, scale
    ), forecasts


@jitted("options")
def forecaster(training: Array, losses: Array, p: Array, options: Options) -> Forecasts:
    return _fitted(training, losses, p, options)[1]


@public
def fit(losses: Series, p: Probability) -> Fit:
    """Fit the blend and its tail to one series, as a forecaster that streams.

    Args:
        losses: large is bad, NaN is missing.
        p: the probability of exceeding the VaR, between 0 and 1.

    Example:
        >>> losses = -100 * tailjax.example_prices()["USD"].pct_change().to_numpy()[-1000:]
        >>> fit = tailjax.blend.fit(losses, 0.05)
        >>> state = fit.step(fit.start(losses), 3.0)  # after a day that loses 3%
        >>> bool(fit.risk(state).var > fit.forecast_next(losses))
        True
    """
    series, level = checked(losses, p)
    return _fitted(series, series, level, Options(any_sign=True))[0]


class Blend(NamedTuple):
    """`var` and `shortfall` have an entry for each day and the day after."""

    var: Array
    shortfall: Array
    status: Array
    weights: Array  # of the constant and the five averages
    ratio: Array  # the one-day VaR over the blended volatility
    evi: Array


@public
def forecast(losses: Series, p: Probability, days: int = 1, *, train: Count | None = None) -> Blend:
    """Fit the blend and its tail to one series, and forecast each day from the days before it.

    Args:
        losses: large is bad, NaN is missing.
        p: the probability of exceeding the VaR.
        days: the holding period, by the square-root rule.
        train: how many of the first days to fit on. By default all.

    Example:
        >>> losses = -100 * tailjax.example_prices()["USD"].pct_change().to_numpy()[-1000:]
        >>> tailjax.blend.forecast(losses, 0.05).var.shape  # each day, and the day after
        (1001,)
    """
    var, shortfall, details, status = called(forecaster, losses, p, days, train)
    return Blend(var, shortfall, status, details["w"], details["ratio"], details["evi"])

"""RiskMetrics (J.P. Morgan 1996): normal losses, with an exponential average of their squares.

Nothing is fitted. The average starts at the training days' mean square.
"""

from collections import OrderedDict

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri
from jaxtyping import PyTree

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
from tailjax.numerics.arrays import pytree
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.public import public
from tailjax.numerics.solvers.sums import sum_first
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok

_DECAY = 0.94


def _square(_: None, loss: Array) -> tuple[Array, Array]:
    known = ~jnp.isnan(loss)
    return known.astype(loss.dtype), jnp.where(known, loss, 0) ** 2


def _score(p: Array, day: tuple[Array, Array]) -> Array:
    loss, var = day
    margin = jnp.where(jnp.isnan(loss), 0, var - jnp.where(jnp.isnan(loss), 0, loss))
    return jnp.where(margin < 0, p - 1, p) * margin


def _next_variance(variance: Array, loss: Array) -> Array:
    new = _DECAY * variance + (1 - _DECAY) * _square(None, loss)[1]
    return jnp.where(jnp.isnan(loss), variance, new)


def _normal(variances: Array, p: Array) -> tuple[Array, Array]:
    """VaR and ES of normal losses."""
    z, volatility = -ndtri(p), jnp.sqrt(variances)
    beyond = jnp.exp(-(z**2) / 2) / (p * (2 * jnp.pi) ** 0.5)
    return z * volatility, beyond * volatility


@pytree
class Fit(Recursive):
    """RiskMetrics on one series. The `values` of its state are the next day's variance."""

    def _next(self, values: PyTree, loss: Array, regressors: Regressors) -> tuple[PyTree, Array]:
        return _next_variance(values, loss), jnp.int32(Status.OK)

    def _risks(self, states: State) -> tuple[Array, Array]:
        return _normal(states.values, self.p)


def _variances(training: Array, losses: Array, p: Array) -> tuple[Array, Array, Array]:
    """Each day's variance and the next's, the number of training days, and the status."""
    unfit, training, losses = screened(training, losses, Options().moderate)
    n, total = sum_first(_square, None, training, jnp.int32(len(training)))
    variances = each_day(_next_variance, nan_unless_ok(unfit, total / jnp.maximum(n, 1)), losses)
    infinite = flag(~jnp.isfinite(variances[-1]) | ~((p > 0) & (p < 1)), Status.NOT_FINITE)
    return variances, n, first_fault(unfit, infinite)


@jitted("options")
def forecaster(training: Array, losses: Array, p: Array, options: Options) -> Forecasts:
    """For a series, or for a column of each of several."""
    variances, n, status = _variances(training, losses, p)
    var, shortfall = _normal(variances, p)
    score = sum_first(_score, p, (training, var[: len(training)]), jnp.int32(len(training)))
    loss = jnp.where(jnp.isnan(variances[0]), jnp.nan, score / jnp.maximum(n, 1))
    return Forecasts(var, shortfall, OrderedDict(n=n.astype(jnp.int32), loss=loss), status)


@jitted()
def _fit(losses: Array, p: Array) -> Fit:
    variances, n, status = _variances(losses, losses, p)
    return Fit(p, status, n.astype(jnp.int32), Origin.of("ewma", variances, losses, status))


@public
def fit(losses: Series, p: Probability) -> Fit:
    """RiskMetrics as a forecaster that streams. The arguments are those of `blend.fit`.

    Example:
        >>> losses = -100 * tailjax.example_prices()["USD"].pct_change().to_numpy()[-1000:]
        >>> fit = tailjax.ewma.fit(losses, 0.05)
        >>> state = fit.step(fit.start(losses), 3.0)  # after a day that loses 3%
        >>> bool(fit.risk(state).var > fit.forecast_next(losses))
        True
    """
    return _fit(*checked(losses, p))


@public
def forecast(
    losses: Series, p: Probability, days: int = 1, *, train: Count | None = None
) -> Forecasts:
    """RiskMetrics' VaR and ES of each day. The arguments are those of `blend.forecast`.

    Example:
        >>> losses = -100 * tailjax.example_prices()["USD"].pct_change().to_numpy()[-1000:]
        >>> tailjax.ewma.forecast(losses, 0.05).var.shape  # each day, and the day after
        (1001,)
    """
    return called(forecaster, losses, p, days, train)

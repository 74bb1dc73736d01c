"""RiskMetrics (J.P. Morgan 1996): normal losses, with an exponential average of their squares.

Nothing is fitted. The average starts at the training days' mean square.
"""

from collections import OrderedDict

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from tailjax.dynamic.calling import Count, Probability, Series, called
from tailjax.dynamic.forecaster import Forecasts, Options
from tailjax.dynamic.unfittable import screened
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.compiler.xla import as_one_kernel
from tailjax.numerics.public import public
from tailjax.numerics.solvers.sums import sum_first
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok

_DECAY = 0.94


def _square(_: None, loss: Array) -> tuple[Array, Array]:
    known = ~jnp.isnan(loss)
    return known.astype(loss.dtype), jnp.where(known, loss, 0) ** 2


def _score(given: tuple[Array, Array], day: tuple[Array, Array]) -> Array:
    (p, z), (loss, volatility) = given, day
    margin = jnp.where(jnp.isnan(loss), 0, z * volatility - jnp.where(jnp.isnan(loss), 0, loss))
    return jnp.where(margin < 0, p - 1, p) * margin


def _day(variance: Array, loss: Array) -> tuple[Array, Array]:
    new = _DECAY * variance + (1 - _DECAY) * _square(None, loss)[1]
    return jnp.where(jnp.isnan(loss), variance, new), jnp.sqrt(variance)


@jitted("options")
def forecaster(training: Array, losses: Array, p: Array, options: Options) -> Forecasts:
    """For a series, or for a column of each of several."""
    unfit, training, losses = screened(training, losses, options.moderate)
    rows, z = jnp.int32(len(training)), -ndtri(p)
    n, total = sum_first(_square, None, training, rows)
    last, each = as_one_kernel(lambda: loops.scan(_day, total / jnp.maximum(n, 1), losses))
    volatility = nan_unless_ok(unfit[None], jnp.concatenate([each, jnp.sqrt(last)[None]]))
    beyond = jnp.exp(-(z**2) / 2) / (p * (2 * jnp.pi) ** 0.5)
    score = sum_first(_score, (p, z), (training, each[: len(training)]), rows) / jnp.maximum(n, 1)
    details = OrderedDict(n=n.astype(jnp.int32), loss=nan_unless_ok(unfit, score))
    infinite = flag(~jnp.isfinite(last + z), Status.NOT_FINITE)
    return Forecasts(z * volatility, beyond * volatility, details, first_fault(unfit, infinite))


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

"""RiskMetrics (J.P. Morgan 1996): normal losses, with an exponential average of their squares.

Nothing is fitted. The average starts at the training days' mean square.
"""

from collections import OrderedDict
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from tailjax.dynamic.calling import Count, Probability, Series, called
from tailjax.dynamic.forecaster import Forecasts, Options
from tailjax.dynamic.unfittable import screened
from tailjax.evaluation.scores import check_loss
from tailjax.numerics.arrays import count, mean_where
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.meshes import on_any_mesh
from tailjax.numerics.compiler.xla import as_one_kernel
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok

_DECAY = 0.94


@partial(jax.jit, static_argnums=3)
@on_any_mesh
def forecaster(training: Array, losses: Array, p: Array, options: Options) -> Forecasts:
    unfit, training, losses = screened(training, losses, options.moderate)
    seen = ~jnp.isnan(training)

    def day(variance: Array, loss: Array) -> tuple[Array, Array]:
        known = ~jnp.isnan(loss)
        new = _DECAY * variance + (1 - _DECAY) * jnp.where(known, loss, 0) ** 2
        return jnp.where(known, new, variance), variance

    first, days = mean_where(seen, jnp.where(seen, training, 0) ** 2), jnp.append(losses, jnp.nan)
    volatility = jnp.sqrt(as_one_kernel(lambda: loops.scan(day, first, days))[1])
    z = -ndtri(p)
    beyond = jnp.exp(-(z**2) / 2) / (p * (2 * jnp.pi) ** 0.5)
    var, shortfall = (nan_unless_ok(unfit, ratio * volatility) for ratio in (z, beyond))
    details = OrderedDict(n=count(seen), loss=check_loss(training, var[: training.size], p))
    infinite = flag(jnp.any(jnp.isinf(losses)) | ~jnp.isfinite(z), Status.NOT_FINITE)
    return Forecasts(var, shortfall, details, first_fault(unfit, infinite))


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

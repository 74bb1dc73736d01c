"""Tests of VaR forecasts against the losses that followed.

Days that lack a loss or a forecast are left out, and the rest count as consecutive.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.errors import InputError
from tailjax.evaluation import simulation
from tailjax.evaluation.comparison import Verdict
from tailjax.evaluation.record import LAGS, ChiSquared, Record
from tailjax.evaluation.scores import paired
from tailjax.evaluation.simulation import MonteCarlo
from tailjax.numerics.arrays import move_to_front


def hits(losses: ArrayLike, var: ArrayLike) -> Array:
    """1 where the loss is above the VaR, 0 where it is not, and NaN where either is missing."""
    losses, var, both = paired(losses, var)
    return jnp.where(both, (losses > var).astype(losses.dtype), jnp.nan)


def kupiec(losses: ArrayLike, var: ArrayLike, p: ArrayLike) -> ChiSquared:
    """Kupiec's (1995) likelihood ratio test that hits come at the rate `p`."""
    record = _record(losses, var)
    return record.kupiec(jnp.asarray(p, record.var.dtype))


def independence(losses: ArrayLike, var: ArrayLike) -> ChiSquared:
    """Christoffersen's (1998) test that a hit makes one on the next day no more or less likely."""
    return _record(losses, var).independence()


def christoffersen(losses: ArrayLike, var: ArrayLike, p: ArrayLike) -> ChiSquared:
    """Christoffersen's (1998) test of conditional coverage: the right rate and independence."""
    record = _record(losses, var)
    return record.christoffersen(jnp.asarray(p, record.var.dtype))


def dynamic_quantile(
    losses: ArrayLike, var: ArrayLike, p: ArrayLike, lags: int = LAGS
) -> ChiSquared:
    """Engle and Manganelli's (2004) out-of-sample test that nothing known predicts a hit.

    Hit − p is regressed on a constant, the day's VaR and `lags` earlier hits. A regressor that
    adds nothing, such as a constant VaR or the lags where there is no hit, is dropped with its
    degree of freedom.
    """
    if lags < 0:
        raise InputError(f"lags must be 0 or more, but got {lags}.")
    record = _record(losses, var)
    return record.dynamic_quantile(jnp.asarray(p, record.var.dtype), lags)


def monte_carlo(
    losses: ArrayLike, var: ArrayLike, p: float, key: Array, draws: int = 999, lags: int = LAGS
) -> MonteCarlo:
    """P-values of the four tests above that hold however few hits are expected.

    Each statistic is ranked among those of `draws` records of independent hits at the rate `p`,
    against the same VaR. `p` sets the size of the simulation, so it can't be traced.
    """
    if isinstance(p, jax.core.Tracer) or not 0 < p < 1:
        raise InputError(f"p must be a plain number between 0 and 1, such as 0.01, but got {p}.")
    if lags < 1 or draws < 1:
        raise InputError(f"lags and draws must be 1 or more, but got {lags} and {draws}.")
    record = jax.lax.stop_gradient(_record(losses, var))  # ranks have no slope
    days = simulation.hit_days(key, float(p), record.hit.size, draws)
    return simulation.p_values(record, record.n, jnp.asarray(p, record.var.dtype), days, lags)


def expected_shortfall(
    losses: ArrayLike, var: ArrayLike, shortfall: ArrayLike, key: Array, draws: int = 999
) -> Verdict:
    """A test that ES is not too small: on the hits, (loss − VaR) / (ES − VaR) has a mean of 1.

    The statistic is that mean. Its p-value is simulated for a tail with an index of 1/3, so it is
    cautious for lighter ones. Both are NaN if there is no hit.
    """
    losses, var, _ = paired(losses, var)
    means = simulation.mean_excesses(key, draws).astype(losses.dtype)
    return simulation.shortfall_test(losses, var, paired(losses, shortfall)[1], means)


def traffic_light(losses: ArrayLike, var: ArrayLike, p: ArrayLike) -> Array:
    """Basel's zone for these days: 0 is green, 1 yellow, 2 red, and −1 means no days.

    Yellow begins where the binomial CDF of the hits reaches 95%, and red at 99.99%: 5 and 10 hits
    in 250 days at 1%. No hits is green, however few the days.
    """
    record = _record(losses, var)
    return record.traffic_light(jnp.asarray(p, record.var.dtype))


def _record(losses: ArrayLike, var: ArrayLike) -> Record:
    losses, var, both = paired(losses, var)
    return Record.from_consecutive(*(move_to_front(both, x, x.size) for x in (losses, var)))

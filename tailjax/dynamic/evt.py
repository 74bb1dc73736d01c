"""The extreme value refinement of any quantile forecast (Schaumburg 2010, Section 3.3).

If a forecast q has the right dynamics, loss / q has one law on all days. A GPD for its tail turns q
into the VaR and ES at any smaller probability.
"""

from collections import OrderedDict
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.dynamic.forecaster import Forecaster, Forecasts, Options
from tailjax.dynamic.unfittable import screen_series, too_few_hits
from tailjax.evaluation.scores import check_loss, paired
from tailjax.numerics.arrays import count, detached_unless, mean_where, pytree
from tailjax.numerics.order import Sample
from tailjax.numerics.scale import robust_scale
from tailjax.numerics.selection import largest, smooth_quantile
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok
from tailjax.tails.gpd import fit as gpd

MODERATE = 0.05  # θ, the probability at which the forecasters below are fitted
_TAIL = 0.1  # the share of the residuals that the GPD is fitted to
_LEAST_EXCESSES = 10
_LEAST_DAYS = 200
_WIDTH = 0.06  # of the threshold's smoothing, in scales of the residuals
_FLOOR = 0.05  # times the mean forecast: dividing by less would make outliers of ordinary days


@pytree
class Refinement:
    """VaR and ES as multiples of the refined forecast. Eq. 3.14's zₚ is `var_ratio` − 1."""

    var_ratio: Array
    es_ratio: Array  # infinite where `evi` ≥ 1
    evi: Array
    k: Array  # the residuals above the threshold
    status: Array


def refine(losses: ArrayLike, forecasts: ArrayLike, p: ArrayLike) -> Refinement:
    """Fit a GPD to the largest tenth of `losses / forecasts`, on the days that have both.

    Args:
        losses: one series of training days. Large is bad, NaN is missing.
        forecasts: for each of those days, a moderate VaR, a volatility, or anything else that is
            positive and that the loss is proportional to.
        p: the exceedance probability. Above 0.1 the residuals' own quantile is used.
    """
    losses, forecasts, both = paired(losses, forecasts)
    result: Refinement = _refine(losses, forecasts, both, jnp.asarray(p, losses.dtype))
    return result


@jax.jit
def _refine(losses: Array, forecasts: Array, both: Array, p: Array) -> Refinement:
    share, n = jnp.maximum(p, _TAIL), count(both)
    usual = mean_where(both, forecasts)
    unfit = first_fault(
        screen_series(jnp.where(both, losses, jnp.nan), share),
        flag(~jnp.isfinite(usual) | ~(p > 0), Status.NOT_FINITE),
        flag(usual <= 0, Status.NOT_POSITIVE),
    )
    losses, forecasts, usual, p, share = detached_unless(
        unfit == Status.OK.value, (losses, forecasts, usual, p, share)
    )
    ratios = jnp.where(both, losses, 0) / jnp.where(both, jnp.maximum(forecasts, _FLOOR * usual), 1)
    residuals = jnp.where(both, ratios, jnp.nan)
    threshold = smooth_quantile(residuals, share, _WIDTH * robust_scale(residuals))

    # The GPD sees only the top of the residuals, so its probabilities are shares of that.
    top = Sample.from_sorted(largest(residuals, residuals.size // 8 + 16))
    in_tail, k = p < _TAIL, count(residuals > threshold)
    descending, level = detached_unless(
        in_tail & (k >= _LEAST_EXCESSES), (top.descending, threshold)
    )
    fitted = gpd.fit_sorted(Sample(descending, top.n), threshold=level)
    rate = fitted.k.astype(p.dtype) / top.size
    within = jnp.minimum(p / _TAIL, 1) * rate
    beyond = threshold + mean_where(both, jnp.maximum(ratios - threshold, 0)) / share
    var = jnp.where(in_tail, fitted.value_at_risk(within), threshold)
    shortfall = jnp.where(in_tail, fitted.expected_shortfall(within), beyond)
    # Only a heap of tied residuals at the threshold can take its count far from the share.
    size = n.astype(p.dtype)
    heaped = jnp.abs(k.astype(p.dtype) - size * share) > size * share / 4 + 2
    # A tail may reach past its few hits only if it has days enough, and then not very far.
    doubtful = (size * p < 0.1) | ((n < _LEAST_DAYS) & (too_few_hits(n, p) > 0))
    status = first_fault(
        unfit,
        flag(count(both & (forecasts <= 0)) * 100 > n, Status.NOT_POSITIVE),
        flag(doubtful, Status.TOO_FEW_LOSSES),
        flag(in_tail & (fitted.evi >= 1), Status.POOR_FIT),
        jnp.where(in_tail, fitted.status, Status.OK.value),
        flag(heaped, Status.TIED),
    )
    evi = jnp.where(in_tail, fitted.evi, jnp.nan)
    var, shortfall, evi = (nan_unless_ok(unfit, x) for x in (var, shortfall, evi))
    return Refinement(var, shortfall, evi, k, status)


def scaled(training: Array, base: Forecasts, p: Array) -> Forecasts:
    """`base.var`, refined on the training days."""
    fitted = refine(training, base.var[: training.size], p)
    known = ~jnp.isnan(base.var)

    def times(ratio: Array) -> Array:
        """Factors that are not finite stay out of the product, and so out of its gradient."""
        sound = jnp.isfinite(ratio)
        product = jnp.where(sound, ratio, 0) * jnp.where(known, base.var, 0)
        return jnp.where(known, jnp.where(sound, product, ratio), jnp.nan)

    var = times(fitted.var_ratio)
    details = OrderedDict((name, x) for name, x in base.details.items() if name != "loss")
    details.update(ratio=fitted.var_ratio, evi=fitted.evi, k=fitted.k)
    details.update(loss=check_loss(training, var[: training.size], p))
    return Forecasts(var, times(fitted.es_ratio), details, first_fault(base.status, fitted.status))


def refined(moderate: Forecaster) -> Forecaster:
    """The forecaster that runs `moderate` at 5%, or at p if that is more, and refines it."""
    return partial(_refined, moderate)


def _refined(
    moderate: Forecaster, training: Array, losses: Array, p: Array, options: Options
) -> Forecasts:
    return scaled(training, moderate(training, losses, jnp.maximum(p, MODERATE), options), p)

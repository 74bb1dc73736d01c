"""The extreme value refinement of any quantile forecast (Schaumburg 2010, Section 3.3).

If a forecast q has the right dynamics, loss / q has one distribution on all days. A GPD for its
tail turns q into the VaR and ES at any smaller probability.
"""

from collections import OrderedDict
from functools import partial
from numbers import Real

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import PyTree

from tailjax.dynamic.forecaster import Forecasts, Kernel, Options
from tailjax.dynamic.streaming import (
    Recursive,
    Regressors,
    State,
)
from tailjax.dynamic.unfittable import screen_series, too_few_hits
from tailjax.errors import InputError
from tailjax.evaluation.scores import check_loss, paired
from tailjax.numerics.arrays import count, detached_unless, mean_where, pytree
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.public import public
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.samples.scale import robust_scale
from tailjax.numerics.samples.selection import largest, smooth_quantile
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok
from tailjax.tails.gpd import fit as gpd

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


@public
def refine(
    losses: ArrayLike, forecasts: ArrayLike, p: ArrayLike, *, tail_share: float = 0.1
) -> Refinement:
    """Fit a GPD to the largest of `losses / forecasts`, on the days that have both.

    Args:
        losses: one series of training days. Large is bad, NaN is missing.
        forecasts: for each of those days, a moderate VaR, a volatility, or anything else that is
            positive and that the loss is proportional to.
        p: the exceedance probability. Above `tail_share` the residuals' own quantile is used.
        tail_share: the share of the residuals that lie above the threshold. It can't be traced.

    Example:
        >>> losses = 2 * np.random.default_rng(0).exponential(size=5000)
        >>> tail = tailjax.evt.refine(losses, np.full(5000, 2.0), 0.01)
        >>> round(float(tail.var_ratio), 1)  # the exponential's own is 4.6
        4.8
    """
    losses, forecasts, both = paired(losses, forecasts)
    options = Options(tail_share=share_of_tail(tail_share), any_sign=True)
    return _refine(losses, forecasts, both, jnp.asarray(p, losses.dtype), options)


def share_of_tail(value: object, what: str = "tail_share") -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 0.5:
        raise InputError(f"{what} must be a probability between 0 and 0.5, but got {value!r}.")
    return float(value)


@jitted("options")
def _refine(losses: Array, forecasts: Array, both: Array, p: Array, options: Options) -> Refinement:
    tail, n = options.tail_share, count(both)
    # What the fit reads of p. If it is the same for all p, so is the fit.
    highest = jnp.asarray(tail / 2, p.dtype) if options.far else p
    share = jnp.maximum(highest, tail)
    must_lose = jnp.where(share < 1, tail, share) if options.any_sign else share  # of the days
    usual = mean_where(both, forecasts)
    unfit = first_fault(
        screen_series(jnp.where(both, losses, jnp.nan), must_lose),
        flag(~jnp.isfinite(usual) | ~(highest > 0), Status.NOT_FINITE),
        flag(usual <= 0, Status.NOT_POSITIVE),
    )
    losses, forecasts, usual, p, share = detached_unless(
        unfit == Status.OK.value, (losses, forecasts, usual, p, share)
    )
    ratios = jnp.where(both, losses, 0) / jnp.where(both, jnp.maximum(forecasts, _FLOOR * usual), 1)
    residuals = jnp.where(both, ratios, jnp.nan)
    threshold = smooth_quantile(residuals, share, _WIDTH * robust_scale(residuals))

    # The GPD sees only the top of the residuals, so its probabilities are shares of that.
    above = jnp.fmax(residuals, jax.lax.stop_gradient(threshold))  # ties are passed over soonest
    top = Sample.from_sorted(largest(above, int(1.25 * tail * residuals.size) + 16))
    in_tail, k = highest < tail, count(residuals > threshold)
    descending, level = detached_unless(
        in_tail & (k >= _LEAST_EXCESSES), (top.descending, threshold)
    )
    fitted = gpd.fit_sorted(Sample(descending, top.n), threshold=level)
    rate = fitted.k.astype(p.dtype) / top.size
    within = jnp.minimum(p / tail, 1) * rate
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


def refinement(training: Array, base: Array, p: Array, options: Options) -> Refinement:
    """The refinement of the forecasts `base`, which begin with those of the `training` days."""
    return _refine(*paired(training, base[: training.size]), p, options)


def multiples(tail: Refinement, base: Array) -> tuple[Array, Array]:
    """VaR and ES from each of the forecasts `base`."""
    known = ~jnp.isnan(base)

    def times(ratio: Array) -> Array:
        """Factors that are not finite stay out of the product, and so out of its gradient."""
        sound = jnp.isfinite(ratio)
        product = jnp.where(sound, ratio, 0) * jnp.where(known, base, 0)
        return jnp.where(known, jnp.where(sound, product, ratio), jnp.nan)

    return times(tail.var_ratio), times(tail.es_ratio)


def scaled(training: Array, base: Forecasts, tail: Refinement, p: Array) -> Forecasts:
    """`base.var` refined by `tail`, with the details of both."""
    var, shortfall = multiples(tail, base.var)
    details = OrderedDict((name, x) for name, x in base.details.items() if name != "loss")
    details.update(ratio=tail.var_ratio, evi=tail.evi, k=tail.k)
    details.update(loss=check_loss(training, var[: training.size], p))
    return Forecasts(var, shortfall, details, first_fault(base.status, tail.status))


def moderate_level(p: Array, options: Options) -> Array:
    """The probability of the forecast that is refined: p, if that is moderate and under a half."""
    asked = jnp.zeros((), p.dtype) if options.far else jnp.where(p < 0.5, p, 0)
    return jnp.maximum(asked, options.moderate)


def refined(moderate: Kernel) -> Kernel:
    """`moderate`, run at `moderate_level`, and then refined."""
    return partial(_refined, moderate)


def _refined(
    moderate: Kernel, training: Array, losses: Array, p: Array, options: Options, *more: PyTree
) -> Forecasts:
    base = moderate(training, losses, moderate_level(p, options), options, *more)
    return scaled(training, base, refinement(training, base.var, p, options), p)


@pytree
class Fit(Recursive):
    """A fit at a moderate probability, refined to `p`. Its states are those of that fit."""

    moderate: Recursive
    tail: Refinement

    @property
    def _foreign(self) -> bool:
        return self.moderate._foreign

    def _next(self, values: PyTree, loss: Array, regressors: Regressors) -> tuple[PyTree, Array]:
        return self.moderate._next(values, loss, regressors)

    def _risks(self, states: State) -> tuple[Array, Array]:
        return multiples(self.tail, self.moderate._risks(states)[0])


def refined_fit(
    moderate: Recursive, losses: Array, regressors: ArrayLike | None, p: Array, options: Options
) -> Fit:
    """The fit `moderate` refined to `p`, given its training days."""
    tail = refinement(losses, moderate.forecast(losses, regressors), p, options)
    status = first_fault(moderate.status, tail.status)
    return Fit(p, status, moderate.n, moderate._origin, moderate, tail)

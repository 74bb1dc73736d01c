"""Conditional autoregressive Value at Risk (Engle and Manganelli 2004)."""

from collections import OrderedDict
from dataclasses import field
from functools import partial

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.typing import ArrayLike

from tailjax.dynamic import path
from tailjax.dynamic.forecaster import Forecasts, Options
from tailjax.dynamic.models import Model, resolve
from tailjax.dynamic.search import search
from tailjax.evaluation.scores import check_loss
from tailjax.numerics.arrays import as_series, count, mean_where, pytree, vmap_times
from tailjax.numerics.order import Sample
from tailjax.numerics.solver import step_budget
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok, screen

_LEAST_DAYS = 50
_LEAST_HITS = 3


@pytree
class Fit:
    """A fitted CAViaR model. A batch of fits, as `vmap` returns it, takes a batch of series.

    Each method's `losses` start on the day that the training data did, and may run on past it.
    """

    params: Array  # as in the papers, in the data's unit
    loss: Array  # the mean exact check loss of the training days
    status: Array
    n: Array  # the training days that were observed
    p: Array
    initial: Array  # the first day's VaR
    scale: Array  # the steps' `day.scale`
    es_ratio: Array  # ES over VaR
    model: Model = field(metadata={"static": True})

    def forecast(self, losses: ArrayLike) -> Array:
        """VaR for each day of `losses`, from the days before it."""
        return _paths(self, jnp.asarray(losses, self.p.dtype))[..., :-1]

    def forecast_next(self, losses: ArrayLike) -> Array:
        """VaR for the day after the last of `losses`."""
        return _paths(self, jnp.asarray(losses, self.p.dtype))[..., -1]

    def forecast_shortfall(self, losses: ArrayLike) -> Array:
        """ES for each day of `losses`: VaR times the ratio that held on the training days."""
        return _shortfall(self, self.forecast(losses))

    def standard_errors(self, losses: ArrayLike, neighbours: ArrayLike | None = None) -> Array:
        """Engle and Manganelli's standard errors of `params`, given the training `losses`.

        The density at the quantile is estimated from the `neighbours` days nearest to it. They
        take 40 at p = 1% and 60 at 5%, and the default is the line through those.
        """
        errors = vmap_times(_standard_errors, self.p.ndim, (0, 0, None))
        return jnp.asarray(errors(self, jnp.asarray(losses, self.p.dtype), neighbours))


def fit(
    losses: ArrayLike,
    p: ArrayLike,
    model: str | Model = "asymmetric_slope",
    *,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Fit:
    """Fit a CAViaR model to one series by minimising the check loss.

    Args:
        losses: large is bad, NaN is missing.
        p: the exceedance probability, such as 0.01.
        model: "symmetric_absolute", "asymmetric_slope", "indirect_garch", "ar_tgarch",
            "adaptive", or a `Model`.
        optimizer: any optax transformation. The default is a damped Newton step.
        max_steps: the most steps for the winning start; each start first gets a few.
    """
    losses = as_series(losses)
    p = jnp.asarray(p, losses.dtype)
    result: Fit = _fit(losses, p, resolve(model), optimizer, step_budget(optimizer, max_steps))
    return result


@partial(jax.jit, static_argnums=(2, 3, 4))
def _fit(
    losses: Array,
    p: Array,
    model: Model,
    optimizer: optax.GradientTransformation | None,
    max_steps: int,
) -> Fit:
    seen = ~jnp.isnan(losses)
    n = count(seen)
    expected_hits = n.astype(p.dtype) * p
    unfit = first_fault(
        screen(n, jnp.nanmin(losses), jnp.nanmax(losses), _LEAST_DAYS),
        flag(~(count(losses > 0).astype(p.dtype) > expected_hits), Status.TOO_FEW_LOSSES),
    )
    initial = nan_unless_ok(unfit, path.initial_var(losses, p))
    scale = path.robust_scale(losses)
    params, searched = search(model, losses, initial, p, scale, optimizer, max_steps)

    var, refused = path.run(model, params, initial, losses, p, scale)
    var = var[:-1]
    # ES = VaR + E(loss − VaR)⁺ / p. Unlike a mean over the hits, this doesn't jump with the days
    # that an exact fit leaves right on the VaR.
    excess = mean_where(seen, jnp.maximum(losses - var, 0))
    es_ratio = 1 + excess / (p * mean_where(seen, jnp.abs(var)))
    status = first_fault(
        unfit,
        flag(expected_hits < max(params.size, _LEAST_HITS) - 1e-3, Status.TOO_FEW_LOSSES),
        flag(refused > 0, Status.UNSTABLE),
        searched,
    )
    loss = check_loss(losses, var, p)
    return Fit(params, loss, status, n, p, initial, scale, nan_unless_ok(unfit, es_ratio), model)


def forecaster(training: Array, losses: Array, p: Array, options: Options) -> Forecasts:
    fitted = fit(training, p, options.model)
    var, refused = path.run(fitted.model, fitted.params, fitted.initial, losses, p, fitted.scale)
    details = OrderedDict(n=fitted.n, b=fitted.params)
    if options.standard_errors:
        details["se"] = fitted.standard_errors(training)
    details["loss"] = fitted.loss
    status = first_fault(fitted.status, flag(refused > 0, Status.UNSTABLE))
    return Forecasts(var, _shortfall(fitted, var), details, status)


def _shortfall(fit: Fit, var: Array) -> Array:
    """Never below the VaR, even where that is negative."""
    return var + (fit.es_ratio[..., None] - 1) * jnp.abs(var)


def _path(fit: Fit, losses: Array, params: Array | None = None) -> Array:
    params = fit.params if params is None else params
    return path.run(fit.model, params, fit.initial, losses, fit.p, fit.scale)[0]


def _paths(fit: Fit, losses: Array) -> Array:
    paths: Array = vmap_times(jax.jit(_path), fit.p.ndim)(fit, losses)
    return paths


@jax.jit
def _standard_errors(fit: Fit, losses: Array, neighbours: Array | None) -> Array:
    """The sandwich p (1 − p) D⁻¹ A D⁻¹, with a uniform kernel in D."""
    seen = ~jnp.isnan(losses)
    slopes = jax.jacfwd(partial(_path, fit, losses))(fit.params)[:-1]
    slopes = jnp.where(seen[:, None], slopes, 0)
    # Columns of one size keep the inverse accurate in any unit.
    sizes = jnp.linalg.norm(slopes, axis=0)
    slopes /= sizes[None, :]

    distances = jnp.abs(losses - _path(fit, losses)[:-1])
    wanted = jnp.round(35 + 500 * fit.p) if neighbours is None else neighbours
    bandwidth = -Sample.of(-distances).at(wanted.astype(jnp.int32) - 1)
    near = jnp.where((distances <= bandwidth)[:, None], slopes, 0)
    inverse = 2 * bandwidth * jnp.linalg.inv(near.T @ near)
    covariance = fit.p * (1 - fit.p) * inverse @ (slopes.T @ slopes) @ inverse
    errors: Array = jnp.sqrt(jnp.diagonal(covariance)) / sizes
    return errors

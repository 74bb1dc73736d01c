"""Conditional autoregressive Value at Risk (Engle and Manganelli 2004)."""

from collections import OrderedDict
from dataclasses import field

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.flatten_util import ravel_pytree
from jax.typing import ArrayLike
from jaxtyping import PyTree

from tailjax.dynamic.calling import Count, Probability, Series, called
from tailjax.dynamic.caviar.dynamics import Dynamics, aligned, initial_var, var_path
from tailjax.dynamic.caviar.models import Day, Model, resolve
from tailjax.dynamic.caviar.parameters import named, unpacked
from tailjax.dynamic.caviar.search import search
from tailjax.dynamic.caviar.sensitivity import least_loss
from tailjax.dynamic.forecaster import Forecasts, Options
from tailjax.dynamic.regressors import as_columns
from tailjax.dynamic.unfittable import screen_series, too_few_hits
from tailjax.errors import InputError
from tailjax.numerics.arrays import (
    as_series,
    count,
    detached_unless,
    mean_where,
    pytree,
    vmap_times,
)
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.public import public
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.samples.scale import robust_scale
from tailjax.numerics.solvers.solver import step_budget
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok


@pytree
class Fit:
    """A fitted CAViaR model. A batch of fits, as `vmap` returns it, takes a batch of series.

    Each method's `losses` start on the day that the training data did, and may run on past it.
    A fit that was given `regressors` needs them again, with a row for each day of `losses`.
    """

    params: PyTree  # in the data's unit: a vector as in the papers, or a pytree like the starts
    loss: Array  # the mean exact check loss of the training days
    status: Array
    n: Array  # the training days that were observed
    p: Array
    initial: Array  # the first day's VaR
    _scale: Array  # the steps' `day.scale`
    _es_ratio: Array  # ES over VaR
    _mean_var: Array  # over the training days
    _dynamics: Dynamics
    _outside: int = field(metadata={"static": True})  # how many regressors there are

    @property
    def model(self) -> Model:
        return self._dynamics.model

    def forecast(self, losses: ArrayLike, regressors: ArrayLike | None = None) -> Array:
        """VaR for each day of `losses`, from the days before it."""
        return self._paths(losses, regressors)[..., :-1]

    def forecast_next(self, losses: ArrayLike, regressors: ArrayLike | None = None) -> Array:
        """VaR for the day after the last of `losses`."""
        return self._paths(losses, regressors)[..., -1]

    def forecast_shortfall(self, losses: ArrayLike, regressors: ArrayLike | None = None) -> Array:
        """ES for each day of `losses`: VaR times the ratio that held on the training days."""
        return _shortfall(self, self.forecast(losses, regressors))

    def news_impact(
        self, y: ArrayLike, var: ArrayLike | None = None, x: ArrayLike | None = None
    ) -> Array:
        """Tomorrow's VaR after each of the returns `y`, if today's is `var`.

        `var` is by default the mean VaR of the training days. `x` holds today's regressors. A
        model with more state than the VaR has the rest of it as on a first day.
        """
        returns = jnp.asarray(y, self.p.dtype).reshape(-1)
        today = self._mean_var if var is None else jnp.asarray(var, self.p.dtype)
        row = as_columns(x, jnp.zeros((), self.p.dtype), self._outside)

        def curve(fit: Fit, var: Array) -> Array:
            params, state = unpacked(fit.params), fit._dynamics.first(var, fit._scale)

            def step(y: Array) -> Array:
                new = fit._dynamics.step(params, state, Day(y, fit.p, fit._scale, tuple(row)))
                return jnp.asarray(new[0])

            return jax.vmap(step)(returns)

        return vmap_times(curve, self.p.ndim)(self, jnp.broadcast_to(today, self.p.shape))

    def standard_errors(
        self,
        losses: ArrayLike,
        neighbours: ArrayLike | None = None,
        regressors: ArrayLike | None = None,
    ) -> PyTree:
        """Engle and Manganelli's standard errors of `params`, given the training `losses`.

        The density at the quantile is estimated from the `neighbours` days nearest to it. They
        take 40 at p = 1% and 60 at 5%, and the default is the line through those.
        """
        errors = vmap_times(_standard_errors, self.p.ndim, (0, 0, 0, None))
        return errors(self, *self._data(losses, regressors), neighbours)

    def _data(self, losses: ArrayLike, regressors: ArrayLike | None) -> tuple[Array, Array]:
        losses = jnp.asarray(losses, self.p.dtype)
        return losses, as_columns(regressors, losses, self._outside)

    def _paths(self, losses: ArrayLike, regressors: ArrayLike | None) -> Array:
        paths: Array = vmap_times(_path, self.p.ndim)(self, *self._data(losses, regressors))[0]
        return paths


@public
def fit(
    losses: ArrayLike,
    p: ArrayLike,
    model: str | Model = "asymmetric_slope",
    *,
    regressors: ArrayLike | None = None,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Fit:
    """Fit a CAViaR model to one series by minimising the check loss.

    Args:
        losses: large is bad, NaN is missing.
        p: the exceedance probability, such as 0.01.
        model: "symmetric_absolute", "asymmetric_slope", "indirect_garch", "ar_tgarch",
            "adaptive", or a `Model`.
        regressors: a value or a row for each day, known at its end, which a `Model` of your own
            reads as `day.x[0]`, `day.x[1]`, … The latest value stands in for a missing one.
        optimizer: any optax transformation. The default is a damped Newton step.
        max_steps: the most steps for the winning start; each start first gets a few.

    Example:
        >>> losses = -100 * tailjax.example_prices()["USD"].pct_change().to_numpy()[-1000:]
        >>> tailjax.caviar.fit(losses, 0.05, "symmetric_absolute").params.shape
        (3,)
    """
    losses, model = as_series(losses), resolve(model)
    if regressors is not None and model._built_in:
        raise InputError("the built-in models use no regressors. Pass a caviar.Model that does.")
    data = losses, as_columns(regressors, losses), jnp.asarray(p, losses.dtype)
    return _fit(*data, model, optimizer, step_budget(optimizer, max_steps))


@jitted("model", "optimizer", "max_steps")
def _fit(
    losses: Array,
    regressors: Array,
    p: Array,
    model: Model,
    optimizer: optax.GradientTransformation | None,
    max_steps: int,
) -> Fit:
    losses, regressors = aligned(losses, regressors)
    seen = ~jnp.isnan(losses)
    n = count(seen)
    wild = jnp.any(seen[:, None] & jnp.isinf(regressors))
    unfit = first_fault(screen_series(losses, p), flag(wild, Status.NOT_FINITE))
    losses, regressors, p = detached_unless(unfit == Status.OK.value, (losses, regressors, p))
    initial = nan_unless_ok(unfit, initial_var(losses, p))
    scale = robust_scale(losses)
    how = optimizer, max_steps
    dynamics, params, searched = search(model, losses, regressors, initial, p, scale, *how)

    var, refused = var_path(dynamics, params, initial, losses, regressors, p, scale)
    var = var[:-1]
    # ES = VaR + E(loss − VaR)⁺ / p. Unlike a mean over the hits, this doesn't jump with the days
    # that an exact fit leaves right on the VaR.
    excess = mean_where(seen, jnp.maximum(losses - var, 0))
    es_ratio = nan_unless_ok(unfit, 1 + excess / (p * mean_where(seen, jnp.abs(var))))
    status = first_fault(
        unfit,
        too_few_hits(n, p, len(dynamics.layout.owners)),
        flag(refused > 0, Status.UNSTABLE),
        searched,
    )
    loss, mean_var = least_loss(losses, var, p, scale), mean_where(seen, var)
    outside = regressors.shape[1]
    return Fit(params, loss, status, n, p, initial, scale, es_ratio, mean_var, dynamics, outside)


def forecaster(
    training: Array, losses: Array, p: Array, options: Options, regressors: Array | None = None
) -> Forecasts:
    columns = as_columns(regressors, losses)
    known = None if regressors is None else columns[: training.size]
    fitted = fit(training, p, options.model, regressors=known)
    var, refused = _path(fitted, losses, columns)
    details = OrderedDict(n=fitted.n, **_columns("b", fitted.params))
    if options.standard_errors:
        details |= _columns("se", fitted.standard_errors(training, regressors=known))
    details["loss"] = fitted.loss
    status = first_fault(fitted.status, flag(refused > 0, Status.UNSTABLE))
    return Forecasts(var, _shortfall(fitted, var), details, status)


def _columns(prefix: str, params: PyTree) -> dict[str, Array]:
    """For the table of fits, which numbers a vector's entries: b1, b2, or b_decay, b_weights_1."""
    if isinstance(params, Array):
        return {prefix: params.ravel()}
    return {
        f"{prefix}_{name}{'_' if x.ndim else ''}".replace(".", "_"): x.ravel() if x.ndim else x
        for name, x in named(params)
    }


def _shortfall(fit: Fit, var: Array) -> Array:
    """Never below the VaR, even where that is negative."""
    return var + (fit._es_ratio[..., None] - 1) * jnp.abs(var)


@jitted()
def _path(fit: Fit, losses: Array, regressors: Array) -> tuple[Array, Array]:
    data = aligned(losses, regressors)
    return var_path(fit._dynamics, fit.params, fit.initial, *data, fit.p, fit._scale)


@jitted()
def _standard_errors(
    fit: Fit, losses: Array, regressors: Array, neighbours: Array | None
) -> PyTree:
    """The sandwich p (1 − p) D⁻¹ A D⁻¹, with a uniform kernel in D."""
    losses, regressors = aligned(losses, regressors)

    vector, as_params = ravel_pytree(fit.params)

    def var(vector: Array) -> Array:
        given = fit.initial, losses, regressors, fit.p, fit._scale
        return var_path(fit._dynamics, as_params(vector), *given)[0][:-1]

    seen = ~jnp.isnan(losses)
    sensitivities = jax.jacfwd(var)(vector)
    sensitivities = jnp.where(seen[:, None], sensitivities, 0)
    # Columns of one size keep the inverse accurate in any unit.
    sizes = jnp.linalg.norm(sensitivities, axis=0)
    sensitivities /= sizes[None, :]

    distances = jnp.abs(losses - var(vector))
    wanted = jnp.round(35 + 500 * fit.p) if neighbours is None else neighbours
    bandwidth = -Sample.of(-distances).at(wanted.astype(jnp.int32) - 1)
    near = jnp.where((distances <= bandwidth)[:, None], sensitivities, 0)
    inverse = 2 * bandwidth * jnp.linalg.inv(near.T @ near)
    covariance = fit.p * (1 - fit.p) * inverse @ (sensitivities.T @ sensitivities) @ inverse
    return as_params(jnp.sqrt(jnp.diagonal(covariance)) / sizes)


@public
def forecast(
    losses: Series,
    p: Probability,
    days: int = 1,
    *,
    train: Count | None = None,
    model: str | Model = "asymmetric_slope",
) -> Forecasts:
    """Fit, and forecast each day. The arguments are those of `blend.forecast`.

    Example:
        >>> losses = -100 * tailjax.example_prices()["USD"].pct_change().to_numpy()[-1000:]
        >>> tailjax.caviar.forecast(losses, 0.05).var.shape  # each day, and the day after
        (1001,)
    """
    return called(forecaster, losses, p, days, train, Options(resolve(model)))

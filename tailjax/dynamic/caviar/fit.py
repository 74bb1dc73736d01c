"""Conditional autoregressive Value at Risk (Engle and Manganelli 2004)."""

from collections import OrderedDict

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.flatten_util import ravel_pytree
from jax.typing import ArrayLike
from jaxtyping import PyTree

from tailjax.dynamic.calling import Count, Probability, Series, called, checked
from tailjax.dynamic.caviar.dynamics import (
    Coefficients,
    Dynamics,
    Training,
    advance,
    aligned,
    initial_var,
    is_fitted,
    risk_path,
)
from tailjax.dynamic.caviar.models import Day, Model, resolve, score_of
from tailjax.dynamic.caviar.parameters import named, unpacked
from tailjax.dynamic.caviar.scores import Score
from tailjax.dynamic.caviar.search import Course, course_of, found_at, search
from tailjax.dynamic.caviar.sensitivity import least_loss, sandwich
from tailjax.dynamic.forecaster import Forecasts, Options
from tailjax.dynamic.regressors import as_columns
from tailjax.dynamic.streaming import Origin, Recursive, Regressors, State, closing, opening, paths
from tailjax.dynamic.unfittable import screen_series, too_few_hits
from tailjax.errors import InputError
from tailjax.numerics.arrays import (
    count,
    detached_unless,
    pytree,
    vmap_times,
)
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.compiler.serial import one_by_one
from tailjax.numerics.public import public
from tailjax.numerics.samples.scale import robust_scale
from tailjax.numerics.solvers.solver import step_budget
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok

_ABOUT_ZERO = 0.1  # times the scale
_LEAST_SHORTFALL = 1e-3  # times the scale


@pytree
class Fit(Recursive):
    """A fitted CAViaR model. The `values` of its state are the model's own, most often (VaR,).

    Under the check loss, ES is the VaR times the ratio that held on the training days.
    """

    params: PyTree  # in the data's unit: a vector as in the papers, or a pytree like the starts
    loss: Array  # the mean exact score of the training days
    initial: Array  # the first day's VaR
    es_ratio: Array  # ES over VaR; for a model with its own ES, that of their means
    _es_gap: Array  # ES less VaR in place of that ratio, where the VaR is about 0
    _scale: Array  # the steps' `day.scale`
    _first_var: Array  # what the model's first state was made from
    _mean_var: Array  # over the training days
    _weights: Array | None
    _dynamics: Dynamics

    @property
    def model(self) -> Model:
        return self._dynamics.model

    @property
    def _foreign(self) -> bool:
        return self._dynamics.foreign

    @property
    def _coefficients(self) -> Coefficients:
        ratio = self.es_ratio if self._dynamics.has_ratio else None
        return Coefficients(unpacked(self.params), ratio)

    def _next(self, values: PyTree, loss: Array, regressors: Regressors) -> tuple[PyTree, Array]:
        for x in regressors:  # as in `aligned`, a day is missing until every regressor is known
            loss = jnp.where(jnp.isnan(x), jnp.nan, loss)
        known = tuple(jnp.where(jnp.isnan(x), 0, x) for x in regressors)
        day = Day(-loss, self.p, self._scale, known)
        new, refused = advance(self._dynamics, self._coefficients, values, day)
        return new, flag(refused, Status.UNSTABLE)

    def _risks(self, states: State) -> tuple[Array, Array]:
        risk = jax.vmap(self._dynamics.risk, (None, 0))(self._coefficients, states.values)
        var = risk[0]
        if self.model.risk is not None:
            return var, risk[1]
        # The ES is never below the VaR, even where that is negative.
        return var, var + (self.es_ratio - 1) * jnp.abs(var) + self._es_gap

    def news_impact(
        self, y: ArrayLike, var: ArrayLike | None = None, x: ArrayLike | None = None
    ) -> Array:
        """Tomorrow's VaR after each of the returns `y`, if today's is `var`.

        `var` is by default the mean VaR of the training days. `x` holds today's regressors. A
        model with more state than the VaR has the rest of it as on a first day.
        """
        if var is not None and self.model.risk is not None and self.model.state is not None:
            raise InputError("this model's VaR follows from its state, so var can't set it.")
        returns = jnp.asarray(y, self.p.dtype).reshape(-1)
        today = self._mean_var if var is None else jnp.asarray(var, self.p.dtype)
        row = as_columns(x, jnp.zeros((), self.p.dtype), self._outside)

        def curve(fit: Fit, var: Array) -> Array:
            dynamics, coefficients = fit._dynamics, fit._coefficients
            state = dynamics.first(var, fit._scale)

            def step(y: Array) -> Array:
                day = Day(y, fit.p, fit._scale, tuple(row))
                return dynamics.risk(coefficients, dynamics.step(coefficients.params, state, day))[
                    0
                ]

            return jax.vmap(step)(returns)

        return vmap_times(curve, self.p.ndim)(self, jnp.broadcast_to(today, self.p.shape))

    def covariance(
        self,
        losses: ArrayLike,
        neighbours: ArrayLike | None = None,
        regressors: ArrayLike | None = None,
        *,
        es_ratio: bool = False,
    ) -> Array:
        """The sandwich covariance of `params`, in the order of their leaves.

        Args:
            losses: the training days. Their weights are those of the fit.
            neighbours: how many of the days nearest to the VaR its density is estimated from.
                Engle and Manganelli take 40 at p = 1% and 60 at 5%, and the default is the line
                through those.
            regressors: those of the training days.
            es_ratio: add a last row and column for `es_ratio`, where "fz0" has fitted that.
        """
        if es_ratio and not self._dynamics.has_ratio:
            raise InputError('es_ratio is fitted only by score="fz0", for a model with no ES.')
        data = self._data(losses, regressors)
        if self._weights is not None and self._weights.shape != data[0].shape:
            raise InputError("a weighted fit needs just the days that it was trained on.")
        whole: Array = vmap_times(_covariance, self.p.ndim, (0, 0, 0, None))(
            self, *data, neighbours
        )
        return whole[..., :-1, :-1] if self._dynamics.has_ratio and not es_ratio else whole

    def standard_errors(
        self,
        losses: ArrayLike,
        neighbours: ArrayLike | None = None,
        regressors: ArrayLike | None = None,
    ) -> PyTree:
        """The roots of the diagonal of `covariance`, in the form of `params`."""

        def like_params(params: PyTree, covariance: Array) -> PyTree:
            return ravel_pytree(params)[1](jnp.sqrt(jnp.diagonal(covariance)))

        covariance = self.covariance(losses, neighbours, regressors)
        return vmap_times(like_params, self.p.ndim)(self.params, covariance)


@public
def fit(
    losses: ArrayLike,
    p: ArrayLike,
    model: str | Model = "asymmetric_slope",
    *,
    score: str | None = None,
    weights: ArrayLike | None = None,
    regressors: ArrayLike | None = None,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Fit:
    """Fit a CAViaR model to one series by minimising a score.

    Args:
        losses: large is bad, NaN is missing.
        p: the exceedance probability, between 0 and 1.
        model: "symmetric_absolute", "asymmetric_slope", "indirect_garch", "ar_tgarch",
            "adaptive", "gas", or a `Model`.
        score: "check" fits the VaR. "fz0" fits VaR and ES together, and gives a model with no ES
            one that is a fitted multiple of its VaR. By default "check", if the model has no ES.
        weights: how much each day counts in the score. A day of weight 0 still moves the recursion.
        regressors: a value or a row for each day, known at its end, which a `Model` of your own
            reads as `day.x[0]`, `day.x[1]`, … The latest value stands in for a missing one.
        optimizer: any optax transformation. The default is a damped Newton step.
        max_steps: the most steps for the winning start; each start first gets a few.

    Example:
        >>> losses = -100 * tailjax.example_prices()["USD"].pct_change().to_numpy()[-1000:]
        >>> tailjax.caviar.fit(losses, 0.05, "symmetric_absolute").params.shape
        (3,)
    """
    (losses, p), model = checked(losses, p), resolve(model)
    if weights is not None:
        weights = jnp.asarray(weights, losses.dtype)
        if weights.shape != losses.shape:
            raise InputError(
                f"the weights have shape {weights.shape}, but the losses {losses.shape}."
            )
    data = losses, _own_columns(model, regressors, losses), weights, p
    steps = step_budget(optimizer, max_steps)
    return _fit(*data, model, score_of(model, score), optimizer, steps, any_sign=True)


def _own_columns(model: Model, regressors: ArrayLike | None, losses: Array) -> Array:
    if regressors is not None and model._built_in:
        raise InputError("the built-in models use no regressors. Pass a caviar.Model that does.")
    return as_columns(regressors, losses)


def _screened(
    losses: Array, regressors: Array, weights: Array | None, p: Array, any_sign: bool
) -> tuple[Training, Array]:
    """The training days, and the fault that leaves nothing to fit in them, if there is one."""
    losses, regressors = aligned(losses, regressors)
    seen, scored_losses = ~jnp.isnan(losses), losses
    wild = jnp.any(seen[:, None] & jnp.isinf(regressors))
    if weights is not None:
        weights = jnp.where(seen, weights, 0)
        wild |= jnp.any(~jnp.isfinite(weights) | (weights < 0) | jnp.isinf(losses))
        scored_losses = jnp.where(weights > 0, losses, jnp.nan)
    unfit = first_fault(flag(wild, Status.NOT_FINITE), screen_series(scored_losses, p, any_sign))
    losses, scored_losses, regressors, weights, p = detached_unless(
        unfit == Status.OK.value, (losses, scored_losses, regressors, weights, p)
    )
    initial = nan_unless_ok(unfit, initial_var(losses, p))
    return Training(losses, regressors, weights, initial, p, robust_scale(scored_losses)), unfit


def _shortfall_rule(days: Training, var: Array) -> tuple[Array, Array]:
    """A ratio and a gap with which ES = VaR + (ratio − 1) |VaR| + gap holds on the training days.

    ES = VaR + E(loss − VaR)⁺ / p. Unlike a mean over the hits, that doesn't jump with the days
    that an exact fit leaves right on the VaR. A VaR of about 0, such as a median, tells nothing of
    the day's spread, so there the gap takes the ratio's place.
    """
    beyond = days.mean(jnp.maximum(days.losses - var, 0)) / days.p
    about_zero = jnp.abs(days.mean(var)) < _ABOUT_ZERO * days.scale
    size = jnp.where(about_zero, 1, days.mean(jnp.abs(var)))
    return 1 + jnp.where(about_zero, 0, beyond) / size, jnp.where(about_zero, beyond, 0)


def _doubts_of_sign(days: Training, var: Array, effective_days: Array) -> Array:
    """The faults of a VaR that is not positive, which a model such as a square root can't give."""
    p, hits, loses = days.p, (days.losses > var), (days.losses > 0)
    hit_rate, loss_rate = days.mean(hits.astype(p.dtype)), days.mean(loses.astype(p.dtype))
    far_off = jnp.abs(hit_rate - p) > 4 * jnp.sqrt(p * (1 - p) / effective_days)
    return first_fault(
        flag((loss_rate == 0) & (p < 0.5), Status.TOO_FEW_LOSSES),
        flag((loss_rate <= p) & far_off, Status.POOR_FIT),
    )


@jitted("model", "score", "optimizer", "max_steps", "any_sign")
def _fit(
    losses: Array,
    regressors: Array,
    weights: Array | None,
    p: Array,
    model: Model,
    score: Score,
    optimizer: optax.GradientTransformation | None,
    max_steps: int,
    any_sign: bool,
) -> Fit:
    any_sign = any_sign and not score.joint  # FZ0 takes the logarithm of the ES

    @one_by_one
    def prepared() -> tuple[Course, Training, Array]:
        days, unfit = _screened(losses, regressors, weights, p, any_sign)
        return course_of(model, score, days), days, unfit

    course, days, unfit = prepared()
    best, searched = search(*jax.lax.stop_gradient((course, days)), optimizer, max_steps)
    return _judged(best, searched, course, days, unfit, losses, any_sign)


@one_by_one
def _judged(
    best: Array,
    searched: Array,
    course: Course,
    days: Training,
    unfit: Array,
    losses: Array,
    any_sign: bool,
) -> Fit:
    """The fit at the `best` point of a search, with its status."""
    dynamics, score, p = course.dynamics, course.dynamics.score, days.p
    coefficients, unsettled = found_at(best, course, days)
    path = risk_path(dynamics, coefficients, days)
    risk = tuple(x[:-1] for x in path.risk)
    var, n = risk[0], count(days.scored)
    effective_days = n.astype(p.dtype) if days.weights is None else 1 / jnp.sum(days.shares**2)
    size = len(dynamics.layout.owners) + dynamics.has_ratio
    faults = [unfit, too_few_hits(effective_days, p, size), flag(path.refused, Status.UNSTABLE)]
    if score.joint:
        es_ratio, es_gap = coefficients.ratio, jnp.zeros_like(p)
        es_ratio = days.mean(risk[1]) / days.mean(var) if es_ratio is None else es_ratio
        # FZ0 has no floor: it falls for ever as the ES of one day without a loss goes to 0.
        unsound = (risk[1] < _LEAST_SHORTFALL * days.scale) | (risk[1] < var)
        faults.append(flag(jnp.any(days.scored & unsound), Status.UNSTABLE))
    else:
        es_ratio, es_gap = _shortfall_rule(days, var)
    if any_sign:
        faults.append(_doubts_of_sign(days, var, effective_days))

    usable = is_fitted(coefficients, days.initial)
    name = f"caviar {dynamics.model._name}{' fz0' if score.joint else ''}"
    first = State.first(name, dynamics.first(days.initial, days.scale), days.regressors.shape[1])
    last = first._replace(values=path.last, regressors=tuple(days.regressors[-1]))
    return Fit(
        p=days.p,
        status=first_fault(*faults, searched, unsettled),
        n=n,
        _origin=Origin(first, last, opening(losses), usable, closing(losses)),
        params=coefficients.params,
        loss=nan_unless_ok(unfit, least_loss(score, risk, days)),
        initial=path.risk[0][0],
        es_ratio=nan_unless_ok(unfit, es_ratio),
        _es_gap=es_gap,
        _scale=days.scale,
        _first_var=days.initial,
        _mean_var=days.mean(var),
        _weights=days.weights,
        _dynamics=detached_unless(usable, dynamics),
    )


def forecaster(
    training: Array, losses: Array, p: Array, options: Options, regressors: Array | None = None
) -> Forecasts:
    model, score = options.model, score_of(options.model, options.score)
    columns = _own_columns(model, regressors, losses)
    known, steps = columns[: training.size], step_budget(None, None)
    fitted = _fit(training, known, None, p, model, score, None, steps, options.any_sign)
    var, shortfall, status = paths(fitted, losses, columns)
    details = OrderedDict(n=fitted.n, **_columns("b", fitted.params))
    if fitted._dynamics.has_ratio:
        details["es_ratio"] = fitted.es_ratio
    if options.standard_errors:
        details |= _columns("se", fitted.standard_errors(training, regressors=known))
    details["loss"] = fitted.loss
    return Forecasts(var, shortfall, details, status)


def _columns(prefix: str, params: PyTree) -> dict[str, Array]:
    """For the table of fits, which numbers a vector's entries: b1, b2, or b_decay, b_weights_1."""
    if isinstance(params, Array):
        return {prefix: params.ravel()}
    return {
        f"{prefix}_{name}{'_' if x.ndim else ''}".replace(".", "_"): x.ravel() if x.ndim else x
        for name, x in named(params)
    }


@jitted()
def _covariance(fit: Fit, losses: Array, regressors: Array, neighbours: Array | None) -> Array:
    """Of the parameters, and then of `es_ratio` if that was fitted with them."""
    days = Training(*aligned(losses, regressors), fit._weights, fit._first_var, fit.p, fit._scale)
    vector, coefficients_at = ravel_pytree(fit._coefficients)
    return sandwich(fit._dynamics, coefficients_at, vector, days, neighbours)


@public
def forecast(
    losses: Series,
    p: Probability,
    days: int = 1,
    *,
    train: Count | None = None,
    model: str | Model = "asymmetric_slope",
    score: str | None = None,
) -> Forecasts:
    """Fit, and forecast each day. The arguments are those of `blend.forecast` and of `fit`.

    Example:
        >>> losses = -100 * tailjax.example_prices()["USD"].pct_change().to_numpy()[-1000:]
        >>> tailjax.caviar.forecast(losses, 0.05).var.shape  # each day, and the day after
        (1001,)
    """
    return called(forecaster, losses, p, days, train, Options(resolve(model), score))

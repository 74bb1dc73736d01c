"""The derivatives of a chunk's VaR and ES in each day's loss."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from tailjax._compiling import tuned
from tailjax.dynamic.pooled.inputs import Inputs
from tailjax.engine.padding import Shape, over_series
from tailjax.engine.threads import unpadded
from tailjax.files.frames.floats import Floats, Rows
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.status import Status, answer_status, first_fault
from tailjax.portfolio import history
from tailjax.portfolio.book import Book
from tailjax.portfolio.holding_period import ratio
from tailjax.valuation import compounding
from tailjax.verbs.contributions import smoothing
from tailjax.verbs.estimates.estimators import Estimator
from tailjax.verbs.forecasts import pooled_inputs
from tailjax.verbs.forecasts.forecasters import ConfiguredForecaster, Program
from tailjax.verbs.forecasts.pooled_inputs import Prepared
from tailjax.verbs.forecasts.windows import Window

# VaR and ES, their gradients in the days' losses, and the status, with a row for each portfolio.
Sensitivities = tuple[Any, Any, Any]


_NOISIEST = 1.5  # the length of a VaR's sensitivities; a quantile that rests on one day has 1


def of_estimate(
    estimator: Estimator, smooth: bool, p: float, book: Book, chunk: slice, shape: Shape
) -> Sensitivities:
    padded = shape.pad(book.past_losses(chunk))
    descending, order = _ranked(padded)
    results = _estimate_kernel(estimator, descending, padded, p)
    totals, sensitivities, status = map(np.asarray, results)
    by_rank = (
        np.take_along_axis(sensitivities, order[:, None], axis=2)
        if estimator.own
        else sensitivities
    )
    sensitivities = _by_day(by_rank, descending, order, smooth)
    totals, sensitivities, status = unpadded((totals, sensitivities, status), chunk)
    return (
        totals,
        sensitivities[..., : len(book.index)],
        _unless_noisy(status, sensitivities, smooth),
    )


def of_forecast(
    method: ConfiguredForecaster,
    window: Window,
    smooth: bool,
    p: float,
    book: Book,
    chunk: slice,
    shape: Shape,
) -> Sensitivities:
    """`losses` are for one row each, and the method has the holding period."""
    daily, program, rows = book.past_losses(chunk), method.program, len(book.index)
    days, ends = program.options.days, np.full((2, len(daily)), [[window.first], [rows]])
    periods, over_period = book.periods.latest[chunk], replace(book, days=days)
    logs = history.in_logs(over_period, daily, periods, None, program.row.compounds and days > 1)
    given = Prepared(logs.daily, Inputs())
    if method.reads_inputs:
        given = pooled_inputs.prepared(over_period, periods, None, daily, logs, [])

    def in_window(values: Floats) -> Floats:
        return shape.pad(np.broadcast_to(values, daily.shape)[:, window.first :])

    padded = in_window(given.daily)
    if method.reads_inputs:
        pooled_inputs.screen(padded, book, np.arange(len(book))[chunk], [])
    inputs = jax.tree.map(in_window, given.inputs)
    more: list[object] = [] if method.network is None else [method.network]
    if method.regressors is not None:
        regressors = method.regressors[window.first :]
        more.append(np.pad(regressors, ((0, shape.days - len(regressors)), (0, 0)), "edge"))
    program, day = program.with_options(last=1), rows - window.first
    results = _forecast_kernel(program, padded, p, window.split - window.first, day, more, inputs)
    totals, sensitivities, status = map(np.asarray, results)
    if smooth:
        descending, order = _ranked(padded)
        sensitivities = _by_day(
            np.take_along_axis(sensitivities, order[:, None], axis=2), descending, order, smooth
        )
    by_row = np.pad(sensitivities, ((0, 0), (0, 0), (window.first, 0)))[..., :rows]
    totals, sensitivities, status = unpadded((totals, by_row, status), chunk)
    if method.reads_inputs:
        # Bars move with the losses that they belong to, so their part is shared out as that is.
        totals = totals * (1 if given.ahead is None else given.ahead[:, -1:])
        sensitivities = sensitivities / (1 if given.cycle is None else given.cycle[:, None])
        parts = np.nansum(sensitivities * logs.daily[:, None], axis=2)
        sensitivities = sensitivities * ratio(totals, parts)[..., None]
    # A compounded loss is shared among the days as its log is.
    whole = compounding.from_logs(totals * logs.factors([p], *ends), logs.capital)
    shares = ratio(whole, totals)[..., None] * ratio(logs.daily, daily)[:, None]
    return (
        whole,
        sensitivities * shares,
        _unless_noisy(status, sensitivities / days**0.5, smooth),
    )


def _unless_noisy(status: ArrayLike, sensitivities: Floats, smooth: bool) -> Rows:
    noisy = smooth & (np.linalg.norm(sensitivities[:, 0], axis=1) > _NOISIEST)
    return np.where((status == Status.OK) & noisy, Status.UNSTABLE, status)


def _ranked(losses: Floats) -> tuple[Floats, Any]:
    order = np.argsort(-losses, axis=1)
    return np.take_along_axis(losses, order, axis=1), order


def _by_day(by_rank: Floats, descending: Floats, order: Rows, smooth: bool) -> Floats:
    if smooth:
        by_rank = smoothing.over_ranks(by_rank, descending[:, None])
    sensitivities = np.empty_like(by_rank)
    np.put_along_axis(sensitivities, order[:, None], by_rank, axis=2)
    return sensitivities


def _with_gradient(
    risk: Callable[[Array], tuple[Any, ...]], losses: Array, in_a_row: bool = False
) -> Sensitivities:
    def both(losses: Array) -> tuple[Array, Array]:
        var, shortfall, status = risk(losses)
        return jnp.stack([var, shortfall]), first_fault(status, answer_status(var))

    totals, pull, status = jax.vjp(both, losses, has_aux=True)
    (sensitivities,) = over_series(pull, jnp.eye(2, dtype=totals.dtype), in_a_row=in_a_row)
    return totals, jnp.where(jnp.isnan(losses)[None, :], 0, sensitivities), status


@tuned(0)
def _estimate_kernel(
    estimator: Estimator, descending: ArrayLike, in_order: ArrayLike, p: ArrayLike
) -> Sensitivities:
    """Gradients are by rank, or by day for a user's function, which gets the days in order."""

    def one(descending: Array, in_order: Array) -> Sensitivities:
        def risk(losses: Array) -> tuple[Array, Array, Array]:
            sample = Sample.from_sorted(descending if estimator.own else losses)
            fit = estimator(sample._replace(in_order=losses if estimator.own else in_order), None)
            return fit.value_at_risk(p), fit.expected_shortfall(p), fit.status_at(p)

        return _with_gradient(risk, in_order if estimator.own else descending)

    return over_series(one, descending, in_order)


@tuned(0)
def _forecast_kernel(
    program: Program,
    chunk: Any,
    p: Any,
    split: Any,
    day: Any,
    more: list[Any],
    inputs: Inputs[Floats],
) -> Sensitivities:
    in_a_row = program.row.one_at_a_time

    def one(losses: Array, inputs: Inputs[Array]) -> Sensitivities:
        def risk(losses: Array) -> tuple[Array, Array, Array]:
            training = jnp.where(jnp.arange(len(losses)) < split, losses, jnp.nan)
            result = program(
                training, losses, p, *more, *[inputs] * ("network" in program.row.reads)
            )
            place = jnp.minimum(day, len(result.var) - 1)  # some methods give just the last
            return result.var[place], result.shortfall[place], result.status

        return _with_gradient(risk, losses, in_a_row)

    return over_series(one, chunk, inputs, in_a_row=in_a_row)

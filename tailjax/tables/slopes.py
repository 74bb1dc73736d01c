"""The derivatives of a chunk's VaR and ES in each day's loss."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from tailjax.engine.compiling import tuned
from tailjax.engine.padding import Shape, over_series
from tailjax.engine.threads import unpadded
from tailjax.inputs import compounding
from tailjax.inputs.frames import Floats
from tailjax.inputs.losses import Losses
from tailjax.numerics.order import Sample
from tailjax.numerics.status import Status, answer_status, first_fault
from tailjax.tables import slope_smoothing
from tailjax.tables.estimators import Estimator
from tailjax.tables.forecasters import Method, Program

# VaR and ES, their slopes in each day's loss, and the status: each with a row for each portfolio.
Slopes = tuple[Any, Any, Any]


_NOISIEST = 1.5  # the length of a VaR's slopes; a quantile that rests on one day has 1


def of_estimate(
    estimator: Estimator, smooth: bool, p: float, losses: Losses, chunk: slice, shape: Shape
) -> Slopes:
    padded = shape.pad(losses.chunk(chunk))
    descending, order = _ranked(padded)
    results = _estimate_kernel(estimator, shape.hasty, descending, padded, p)
    totals, slopes, status = map(np.asarray, results)
    by_rank = np.take_along_axis(slopes, order[:, None], axis=2) if estimator.own else slopes
    slopes = _by_day(by_rank, descending, order, smooth)
    totals, slopes, status = unpadded((totals, slopes, status), chunk)
    return totals, slopes[..., : len(losses.index)], _unless_noisy(status, slopes, smooth)


def of_forecast(
    method: Method, smooth: bool, p: float, losses: Losses, chunk: slice, shape: Shape
) -> Slopes:
    """`losses` are for one row each, and the method has the holding period."""
    daily, program, rows = losses.chunk(chunk), method.program, len(losses.index)
    compounds = program.row.compounds and program.options.days > 1
    units = losses.units(losses.holdings[chunk]) if compounds else np.full(len(daily), np.inf)
    logs = compounding.to_logs(daily, units)
    padded = shape.pad(logs)
    more: list[Any] = [] if method.network is None else [method.network]
    if method.regressors is not None:
        more.append(np.pad(method.regressors, ((0, shape.days - rows), (0, 0)), "edge"))
    if "last" in program.row.reads:
        program, rows = program.with_options(last=1), 0
    in_a_row = shape.hasty or program.row.one_at_a_time
    results = _forecast_kernel(program, in_a_row, padded, p, rows, more)
    totals, slopes, status = map(np.asarray, results)
    if smooth:
        descending, order = _ranked(padded)
        slopes = _by_day(
            np.take_along_axis(slopes, order[:, None], axis=2), descending, order, smooth
        )
    totals, slopes, status = unpadded((totals, slopes[..., : daily.shape[1]], status), chunk)
    # A compounded loss is shared among the days as its log is.
    whole = compounding.from_logs(totals, units)
    shares = compounding.ratio(whole, totals)[..., None] * compounding.ratio(logs, daily)[:, None]
    return whole, slopes * shares, _unless_noisy(status, slopes / program.options.days**0.5, smooth)


def _unless_noisy(status: Any, slopes: Floats, smooth: bool) -> Any:
    noisy = smooth & (np.linalg.norm(slopes[:, 0], axis=1) > _NOISIEST)
    return np.where((status == Status.OK) & noisy, Status.UNSTABLE, status)


def _ranked(losses: Floats) -> tuple[Floats, Any]:
    order = np.argsort(-losses, axis=1)
    return np.take_along_axis(losses, order, axis=1), order


def _by_day(by_rank: Floats, descending: Floats, order: Any, smooth: bool) -> Floats:
    if smooth:
        by_rank = slope_smoothing.over_ranks(by_rank, descending[:, None])
    slopes = np.empty_like(by_rank)
    np.put_along_axis(slopes, order[:, None], by_rank, axis=2)
    return slopes


def _with_slopes(risk: Callable[[Array], tuple[Any, ...]], in_a_row: bool, losses: Array) -> Slopes:
    def both(losses: Array) -> tuple[Array, Array]:
        var, shortfall, status = risk(losses)
        return jnp.stack([var, shortfall]), first_fault(status, answer_status(var))

    totals, pull, status = jax.vjp(both, losses, has_aux=True)
    (slopes,) = over_series(pull, in_a_row, jnp.eye(2, dtype=totals.dtype))
    return totals, jnp.where(jnp.isnan(losses)[None, :], 0, slopes), status


@tuned(0, 1)
def _estimate_kernel(
    estimator: Estimator, in_a_row: bool, descending: Any, in_order: Any, p: Any
) -> Slopes:
    """The slopes are by rank, or by day for a user's function, which is given the days in order."""

    def one(descending: Array, in_order: Array) -> Slopes:
        def risk(losses: Array) -> tuple[Array, Array, Array]:
            sample = Sample.from_sorted(descending if estimator.own else losses)
            fit = estimator(sample._replace(in_order=losses if estimator.own else in_order), None)
            return fit.value_at_risk(p), fit.expected_shortfall(p), fit.status_at(p)

        return _with_slopes(risk, in_a_row, in_order if estimator.own else descending)

    return over_series(one, in_a_row, descending, in_order)


@tuned(0, 1)
def _forecast_kernel(
    program: Program, in_a_row: bool, chunk: Any, p: Any, day: Any, more: list[Any]
) -> Slopes:
    def risk(losses: Array) -> tuple[Array, Array, Array]:
        result = program(losses, losses, p, *more)
        return result.var[day], result.shortfall[day], result.status

    return over_series(partial(_with_slopes, risk, in_a_row), in_a_row, chunk)

"""The derivatives of a chunk's VaR and ES in each day's loss."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from tailjax.engine.compiling import tuned
from tailjax.engine.padding import Shape
from tailjax.inputs.frames import Floats
from tailjax.numerics.order import Sample
from tailjax.numerics.status import answer_status, first_fault
from tailjax.tables import slope_smoothing
from tailjax.tables.estimators import Estimator
from tailjax.tables.forecasters import Method

# VaR and ES, their slopes in each day's loss, and the status: each with a row for each portfolio.
Slopes = tuple[Any, Any, Any]


def of_estimate(
    estimator: Estimator, smooth: bool, p: float, block: Floats, shape: Shape
) -> Slopes:
    padded = shape.pad(block)
    descending, order = _ranked(padded)
    in_order = padded if estimator.needs_time_order else None
    totals, by_rank, status = _estimate_kernel(estimator, descending, in_order, p)
    return totals, _by_day(np.asarray(by_rank), descending, order, smooth), status


def of_forecast(method: Method, smooth: bool, p: float, block: Floats, shape: Shape) -> Slopes:
    padded = shape.pad(block)
    totals, slopes, status = _forecast_kernel(method, padded, p)
    if smooth:
        descending, order = _ranked(padded)
        by_rank = np.take_along_axis(np.asarray(slopes), order[:, None], axis=2)
        slopes = _by_day(by_rank, descending, order, smooth)
    return totals, slopes, status


def _ranked(losses: Floats) -> tuple[Floats, Any]:
    order = np.argsort(-losses, axis=1)
    return np.take_along_axis(losses, order, axis=1), order


def _by_day(by_rank: Floats, descending: Floats, order: Any, smooth: bool) -> Floats:
    if smooth:
        by_rank = slope_smoothing.over_ranks(by_rank, descending[:, None])
    slopes = np.empty_like(by_rank)
    np.put_along_axis(slopes, order[:, None], by_rank, axis=2)
    return slopes


def _with_slopes(risk: Callable[[Array], tuple[Array, Array, Array]], losses: Array) -> Slopes:
    def both(losses: Array) -> tuple[Array, tuple[Array, Array]]:
        var, shortfall, status = risk(losses)
        totals = jnp.stack([var, shortfall])
        return totals, (totals, first_fault(status, answer_status(var)))

    slopes, (totals, status) = jax.jacrev(both, has_aux=True)(losses)
    return totals, jnp.where(jnp.isnan(losses)[None, :], 0, slopes), status


@tuned(0)
@partial(jax.vmap, in_axes=(None, 0, 0, None))
def _estimate_kernel(estimator: Estimator, descending: Any, in_order: Any, p: Any) -> Slopes:
    def risk(descending: Array) -> tuple[Array, Array, Array]:
        fit = estimator(Sample.from_sorted(descending)._replace(in_order=in_order), None)
        return fit.value_at_risk(p), fit.expected_shortfall(p), fit.status

    return _with_slopes(risk, descending)


@tuned(0)
def _forecast_kernel(method: Method, chunk: Any, p: Any) -> Slopes:
    def risk(losses: Array) -> tuple[Array, Array, Array]:
        result = method(losses, losses, p)
        return result.var[-1], result.shortfall[-1], result.status

    lanes = None if method.row.one_at_a_time else len(chunk)
    slopes: Slopes = jax.lax.map(partial(_with_slopes, risk), chunk, batch_size=lanes)
    return slopes

"""`contributions`: each asset's part in each portfolio's VaR and ES."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from tailjax.dynamic.forecaster import Forecaster, Options
from tailjax.errors import InputError, choice
from tailjax.numerics.order import Sample
from tailjax.numerics.status import Status, answer_status, first_fault
from tailjax.tables import estimators, forecasters, smoothing
from tailjax.tables.arguments import probability
from tailjax.tables.batches import gathered
from tailjax.tables.chunks import Shape, each_chunk, joined, unpadded
from tailjax.tables.compiling import tuned
from tailjax.tables.frames import Floats
from tailjax.tables.losses import Losses
from tailjax.tables.notices import warn_unless_ok, words

# VaR and ES, their slopes in each day's loss, and the status: each with a row for each portfolio.
_Slopes = tuple[Any, Any, Any]

# The other forecasters weigh recent days more on purpose, which smoothing would undo.
_NO_MEMORY = ("kernel", "kernel_evt", "historical")
_NOISIEST = 1.5  # the length of a VaR's slopes; a quantile that rests on one day has 1


def contributions(
    data: Any,
    weights: Any,
    p: float = 0.01,
    method: str = "auto",
    *,
    kind: str = "returns",
    tomorrow: bool = False,
    smooth: bool = True,
    options: Mapping[str, Any] | None = None,
    progress: bool | None = None,
    client: Any = None,
) -> pd.DataFrame:
    """Split each portfolio's VaR and ES among its assets, by differentiating the fit.

    `data`, `weights`, `kind`, `progress` and `client` are as in `estimate`.

    Args:
        p: the probability of exceeding the VaR.
        method: one of `estimate`'s or `forecast`'s methods.
        tomorrow: split the next day's forecast. Methods that only `forecast` has always do.
        smooth: share each day's weight among days with losses of about its size, which is far more
            accurate. False gives the fit's own derivative, as CAViaR and tomorrow's "auto" do.
        options: the method's own, as in `estimate`, or keywords of `forecast` such as `model`.

    Returns:
        A row for each portfolio and asset: series, asset, weight; marginal_VaR, the derivative in
        the weight; component_VaR, that times the weight; marginal_ES and component_ES; and the
        portfolio's VaR, ES and status. The components add up to the VaR and the ES.
    """
    if weights is None:
        raise InputError("contributions are those of a portfolio's assets. Give it weights.")
    if client is not None:
        return gathered(contributions, locals(), "contributions")
    p = probability(p)
    known = dict.fromkeys([*estimators.ESTIMATORS, *forecasters.FORECASTERS])
    tomorrow = tomorrow or choice(method, known, "method") not in estimators.ESTIMATORS
    losses = Losses(data, kind, weights, False)
    shape = Shape.for_job(len(losses), len(losses.index))
    slopes_of: Callable[[Floats, Shape], _Slopes]
    if tomorrow:
        given = {choice(name, Options._fields, "option"): x for name, x in (options or {}).items()}
        forecaster, chosen = forecasters.select(method, given)
        slopes_of = partial(_of_forecast, forecaster, chosen, smooth and method in _NO_MEMORY, p)
        shape = replace(shape, lanes=min(shape.lanes, 16))  # reverse mode stores the whole path
    else:
        estimator = estimators.chosen(method, options)[0]
        slopes_of = partial(_of_estimate, estimator.steadied() if smooth else estimator, smooth, p)

    def work(chunk: slice) -> _Slopes:
        totals, slopes, status = unpadded(slopes_of(losses.chunk(chunk), shape), chunk)
        if smooth:
            noisy = np.linalg.norm(slopes[:, 0], axis=1) > _NOISIEST
            status = np.where((status == Status.OK) & noisy, Status.UNSTABLE, status)
        marginals = losses.in_weights(chunk, slopes[..., : len(losses.index)])
        return totals, np.where(np.isfinite(totals)[..., None], marginals, np.nan), status

    chunks = each_chunk(work, len(losses), shape, "contributions", progress)
    totals, marginals, status = joined([part for _, part in chunks])
    if tomorrow:
        status = np.where((status == Status.OK) & losses.stale(), Status.STALE, status)
    warn_unless_ok(status, "portfolios")
    return _table(losses, totals, marginals, status)


def _table(losses: Losses, totals: Floats, marginals: Floats, status: Any) -> pd.DataFrame:
    assert losses.weights is not None
    weights, assets = losses.weights.to_numpy(), losses.weights.columns
    table = {
        "series": losses.row_labels.repeat(len(assets)),
        "asset": np.tile(assets.to_flat_index(), len(losses)),
        "weight": weights.ravel(),
    }
    for i, name in enumerate(("VaR", "ES")):
        table[f"marginal_{name}"] = marginals[:, i].ravel()
        table[f"component_{name}"] = np.where(weights == 0, 0, weights * marginals[:, i]).ravel()
    portfolio = {"VaR": totals[:, 0], "ES": totals[:, 1], "status": words(status)}
    return pd.DataFrame(table | {name: x.repeat(len(assets)) for name, x in portfolio.items()})


def _of_estimate(
    estimator: estimators.Estimator, smooth: bool, p: float, block: Floats, shape: Shape
) -> _Slopes:
    padded = shape.pad(block)
    descending, order = _ranked(padded)
    in_order = padded if estimator.needs_time_order else None
    totals, by_rank, status = _estimate_kernel(estimator, descending, in_order, p)
    return totals, _by_day(np.asarray(by_rank), descending, order, smooth), status


def _of_forecast(
    forecaster: Forecaster, options: Options, smooth: bool, p: float, block: Floats, shape: Shape
) -> _Slopes:
    padded = shape.pad(block)
    totals, slopes, status = _forecast_kernel(forecaster, options, padded, p)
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
        by_rank = smoothing.over_ranks(by_rank, descending[:, None])
    slopes = np.empty_like(by_rank)
    np.put_along_axis(slopes, order[:, None], by_rank, axis=2)
    return slopes


def _with_slopes(risk: Callable[[Array], tuple[Array, Array, Array]], losses: Array) -> _Slopes:
    def both(losses: Array) -> tuple[Array, tuple[Array, Array]]:
        var, shortfall, status = risk(losses)
        totals = jnp.stack([var, shortfall])
        return totals, (totals, first_fault(status, answer_status(var)))

    slopes, (totals, status) = jax.jacrev(both, has_aux=True)(losses)
    return totals, jnp.where(jnp.isnan(losses)[None, :], 0, slopes), status


@tuned(0)
@partial(jax.vmap, in_axes=(None, 0, 0, None))
def _estimate_kernel(
    estimator: estimators.Estimator, descending: Any, in_order: Any, p: Any
) -> _Slopes:
    def risk(descending: Array) -> tuple[Array, Array, Array]:
        fit = estimator(Sample.from_sorted(descending)._replace(in_order=in_order), None)
        return fit.value_at_risk(p), fit.expected_shortfall(p), fit.status

    return _with_slopes(risk, descending)


@tuned(0, 1)
def _forecast_kernel(forecaster: Forecaster, options: Options, chunk: Any, p: Any) -> _Slopes:
    def risk(losses: Array) -> tuple[Array, Array, Array]:
        result = forecaster(losses, losses, jnp.asarray(p), options)
        return result.var[-1], result.shortfall[-1], result.status

    lanes = None if forecaster in forecasters.ONE_AT_A_TIME else len(chunk)
    slopes: _Slopes = jax.lax.map(partial(_with_slopes, risk), chunk, batch_size=lanes)
    return slopes

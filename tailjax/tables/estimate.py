"""`estimate`: the VaR and ES of an ordinary day, for each series."""

from collections import OrderedDict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from tailjax.engine.compiling import tuned
from tailjax.engine.job import Job, Part, counted
from tailjax.engine.padding import Shape
from tailjax.engine.running import verb
from tailjax.engine.threads import Threads
from tailjax.inputs.arguments import (
    confidence_level,
    listed,
    number_above_one,
    positive_count,
    probability,
)
from tailjax.inputs.frames import Floats
from tailjax.inputs.losses import Losses
from tailjax.inputs.notices import words
from tailjax.numerics.order import Sample
from tailjax.numerics.status import answer_status, first_fault
from tailjax.tables import resampling
from tailjax.tables.estimators import Estimator, chosen


@verb
def estimate(
    data: Any,
    p: float | Sequence[float] = 0.01,
    method: str | Sequence[str] = "auto",
    *,
    kind: str = "returns",
    weights: Any = None,
    log_returns: bool = False,
    k: int | None = None,
    options: Mapping[str, Any] | None = None,
    horizon: float | None = None,
    confidence: float = 0.95,
    bootstrap: int | None = None,
    block: int | None = None,
    seed: int = 0,
    progress: bool | None = None,
    client: Any = None,
) -> Job[pd.DataFrame]:
    """Estimate VaR, ES and the tail index from each series' whole history.

    Args:
        data: a DataFrame, Series or array with a column for each series, oldest row first.
        p: the probability of exceeding the VaR, or a list of them. 0.01 gives the 99% VaR.
        method: "auto", "gpd", "hill", "reduced_bias", "ppd", "acer" or "historical", or a list.
        kind: what the data holds: "returns", "prices" or "losses".
        weights: a row for each portfolio and a column for each asset. The series are then the
            portfolios.
        log_returns: turn prices into log returns, not simple ones.
        k: how many of the largest losses to fit. By default each method chooses.
        options: keywords of the methods' own `fit`, such as {"tau": 1}. Each goes to the methods
            that take it.
        horizon: a number of rows, such as 2500 for ten years of trading days. It adds the loss
            exceeded once in that time: return_level, return_low, return_high and extremal_index.
        confidence: of the intervals.
        bootstrap: widen the intervals to cover those from so many block resamples, such as 200.
            Without it they assume independent days.
        block: the resamples' block length. By default √n.
        seed: of the resamples.
        progress: whether to show a bar. By default, for long work in a terminal or notebook.
        client: a `distributed.Client`, to do the work on its Dask cluster.

    Returns:
        A row for each series, method and p, with the columns series, method, p, VaR, VaR_low,
        VaR_high, ES, evi, k, n, status and heavy_tail. VaR and ES are positive losses in the
        data's unit.
    """
    ps = np.array([probability(value) for value in listed(p, "p")])
    estimators = chosen(method, options)
    question = _Question(
        ps,
        None if k is None else np.int32(positive_count(k, "k")),
        None if horizon is None else number_above_one(horizon, "horizon"),
        confidence_level(confidence),
    )
    plan = resampling.plan(bootstrap, block, seed)
    in_time = any(estimator.needs_time_order for estimator in estimators)
    losses = Losses(data, kind, weights, log_returns, needs_time_order=in_time or plan is not None)
    compute = partial(_table, estimators, question, plan)
    return Job("estimates", losses, compute, progress=progress, client=client)


def _table(
    estimators: list[Estimator],
    question: "_Question",
    plan: resampling.Plan | None,
    losses: Losses,
    _: None,
    threads: Threads,
) -> Part[pd.DataFrame]:
    methods, ps = [estimator.name for estimator in estimators], question.ps
    in_time = any(estimator.needs_time_order for estimator in estimators)
    # With resamples, even one series fills the lanes.
    shape = Shape.for_job(len(losses) * (plan.resamples if plan else 1), len(losses.index))

    def answers(block: Floats) -> dict[str, Any]:
        """Each column, with axes for the series, the method and p."""
        descending = jax.device_put(shape.sorted(block))
        in_order = shape.pad(block) if in_time else None
        parts = [
            _kernel(one, descending, in_order if one.needs_time_order else None, question)
            for one in estimators
        ]
        return OrderedDict(  # JAX would sort the keys of a dict
            (x, np.stack([np.asarray(part[x])[: len(block)] for part in parts], 1))
            for x in parts[0]
        )

    def work(chunk: slice) -> dict[str, Any]:
        block = losses.chunk(chunk)
        results = answers(block)
        if plan is not None:
            resampling.widen(results, block, answers, plan, shape, question.confidence)
        return results

    results = threads.over(work, len(losses), shape, "estimate")
    columns = {name: column.ravel() for name, column in results.items()}
    table = {
        "series": losses.row_labels.repeat(len(methods) * len(ps)),
        "method": np.tile(np.repeat(methods, len(ps)), len(losses)),
        "p": np.tile(ps, len(losses) * len(methods)),
    }
    return counted(pd.DataFrame(table | columns | {"status": words(columns["status"])}))


class _Question(NamedTuple):
    ps: Any
    k: Any
    horizon: Any
    confidence: Any


@tuned(0)
@partial(jax.vmap, in_axes=(None, 0, 0, None))
def _kernel(
    estimator: Estimator, descending: Array, in_order: Any, asked: _Question
) -> dict[str, Array]:
    fit = estimator(Sample.from_sorted(descending)._replace(in_order=in_order), asked.k)
    var, (low, high) = fit.value_at_risk(asked.ps), fit.interval(asked.ps, asked.confidence)
    shortfall = fit.expected_shortfall(asked.ps)
    table = OrderedDict(VaR=var, VaR_low=low, VaR_high=high, ES=shortfall, evi=fit.evi, k=fit.k)
    faults = [fit.status, answer_status(var)]
    extra = OrderedDict(heavy_tail=fit.heavy_tail)
    if asked.horizon is not None:
        extra["return_level"] = fit.return_level(asked.horizon)
        extra["return_low"], extra["return_high"] = fit.return_interval(
            asked.horizon, asked.confidence
        )
        extra["extremal_index"] = jnp.asarray(getattr(fit, "extremal_index", jnp.nan))
        faults.append(answer_status(extra["return_level"]))
    table.update(n=fit.n, status=first_fault(*faults), **extra)
    return OrderedDict((name, jnp.broadcast_to(x, var.shape)) for name, x in table.items())

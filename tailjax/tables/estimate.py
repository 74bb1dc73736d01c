"""`estimate`: the VaR and ES of an ordinary day, for each series."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tailjax.engine.job import Job
from tailjax.engine.running import verb
from tailjax.inputs.arguments import (
    confidence_level,
    listed,
    number_above_one,
    positive_count,
    probability,
)
from tailjax.inputs.losses import Losses
from tailjax.tables import estimate_columns, resampling
from tailjax.tables.estimators import chosen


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
    question = estimate_columns.Question(
        ps,
        None if k is None else np.int32(positive_count(k, "k")),
        None if horizon is None else number_above_one(horizon, "horizon"),
        confidence_level(confidence),
    )
    plan = resampling.plan(bootstrap, block, seed)
    in_time = any(estimator.needs_time_order for estimator in estimators)
    losses = Losses(data, kind, weights, log_returns, needs_time_order=in_time or plan is not None)
    compute = partial(estimate_columns.table, estimators, question, plan)
    return Job("estimates", losses, compute, progress=progress, client=client)

"""The columns of `estimate`: each chunk sorted, fitted by each method, and asked the question."""

from collections import OrderedDict
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from tailjax.engine.compiling import tuned
from tailjax.engine.job import Part, counted
from tailjax.engine.padding import Shape
from tailjax.engine.threads import Threads
from tailjax.inputs.frames import Floats
from tailjax.inputs.losses import Losses
from tailjax.inputs.notices import words
from tailjax.numerics.order import Sample
from tailjax.numerics.status import answer_status, first_fault
from tailjax.tables import resampling
from tailjax.tables.estimators import Estimator


class Question(NamedTuple):
    ps: Any
    k: Any
    horizon: Any
    confidence: Any


def table(
    estimators: list[Estimator],
    question: Question,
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


@tuned(0)
@partial(jax.vmap, in_axes=(None, 0, 0, None))
def _kernel(
    estimator: Estimator, descending: Array, in_order: Any, asked: Question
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

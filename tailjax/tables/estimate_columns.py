"""The columns of `estimate`: each chunk sorted, fitted by each method, and asked the question."""

from collections import OrderedDict
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from tailjax.engine.compiling import in_haste, tuned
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
from tailjax.tails import second_opinion

_DEFAULT = Estimator("auto")


class Question(NamedTuple):
    ps: Any
    k: Any
    horizon: Any
    confidence: Any
    independent: Any = False  # give the intervals of independent days


def table(
    estimators: list[Estimator],
    question: Question,
    plan: resampling.Plan | None,
    losses: Losses,
    _: None,
    threads: Threads,
) -> Part[pd.DataFrame]:
    methods, ps = [estimator.name for estimator in estimators], question.ps
    light, rows = all(x.is_light for x in estimators), len(losses.index)
    shape = threads.shape(len(losses), rows, light=light)
    if plan is not None:  # even one series then fills the lanes
        shape = replace(Shape.for_job(len(losses) * plan.resamples, rows), hasty=shape.hasty)
    # Our other methods consult the default. For the usual question it is compiled and run once.
    usual = question.horizon is None and question.confidence == second_opinion.CONFIDENCE
    consulted = usual and any(one != _DEFAULT and one.own is None for one in estimators)

    def answers(block: Floats) -> dict[str, Any]:
        """Each column, with axes for the series, the method and p."""
        descending, in_order = jax.device_put((shape.sorted(block), shape.pad(block)))
        parts = _columns(estimators, consulted, descending, in_order, float(losses.days), question)
        return OrderedDict(  # JAX would sort the keys of a dict
            (x, np.stack([np.asarray(part[x])[: len(block)] for part in parts], 1))
            for x in parts[0]
        )

    def work(chunk: slice) -> dict[str, Any]:
        block = losses.chunk(chunk)
        results = answers(block)
        if plan is not None:
            with in_haste(False):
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


def _columns(
    estimators: list[Estimator],
    consulted: bool,
    descending: Array,
    in_order: Array,
    span: float,
    question: Question,
) -> list[dict[str, Array]]:
    """One method is one program. Several each have their own, and share what they can."""
    if len(estimators) == 1:
        return [_alone(estimators[0], descending, in_order, span, question)]
    sample = _shared(descending, in_order, span, question.independent)
    sample, known = sample._replace(descending=descending, in_order=in_order), {}
    if consulted:
        default, opinions = _kernel(_DEFAULT, True, sample, question._replace(k=None))
        sample = sample._replace(opinions=opinions)
        known = {_DEFAULT: default} if question.k is None else {}
    return [known.get(one) or _kernel(one, False, sample, question)[0] for one in estimators]


@tuned(0)
def _alone(
    estimator: Estimator, descending: Array, in_order: Array, span: float, asked: Question
) -> dict[str, Array]:
    sample = _timed(descending, in_order, span, asked.independent)
    sample = sample._replace(descending=descending, in_order=in_order)
    return _answers(estimator, False, sample, asked)[0]


@partial(jax.vmap, in_axes=(0, 0, None, None))
def _timed(descending: Any, in_order: Any, span: Any, independent: Any) -> Any:
    """What all methods share of a sample, without the losses, which would be copied."""
    sample = Sample.from_sorted(descending).timed(in_order, span, independent=independent)
    return sample._replace(descending=None)  # type: ignore[arg-type]


@partial(jax.vmap, in_axes=(None, None, 0, None))
def _answers(
    estimator: Estimator, consulted: bool, sample: Sample, asked: Question
) -> tuple[dict[str, Array], Any]:
    """The columns, and the default's opinions if it is `consulted`."""
    fit: Any = estimator(sample, asked.k)
    var = fit.value_at_risk(asked.ps)
    table = OrderedDict(VaR=var)
    table["VaR_low"], table["VaR_high"] = fit.interval(asked.ps, asked.confidence)
    table["ES"] = fit.expected_shortfall(asked.ps)
    table["ES_low"], table["ES_high"] = fit.shortfall_interval(asked.ps, asked.confidence)
    table["evi"] = fit.evi
    table["evi_low"], table["evi_high"] = fit.evi_interval(asked.confidence)
    faults = [fit.status_at(asked.ps)]
    extra = OrderedDict(heavy_tail=fit.heavy_tail)
    if asked.horizon is not None:
        extra["return_level"] = fit.return_level(asked.horizon)
        extra["return_low"], extra["return_high"] = fit.return_interval(
            asked.horizon, asked.confidence
        )
        extra["extremal_index"] = jnp.asarray(getattr(fit, "extremal_index", jnp.nan))
        faults += [answer_status(extra["return_level"]), fit.status_at(1 / asked.horizon)]
    table.update(k=fit.k, n=fit.n, status=first_fault(*faults), **extra)
    opinions = second_opinion.opinions(fit, asked.ps, asked.confidence) if consulted else None
    return OrderedDict((x, jnp.broadcast_to(table[x], var.shape)) for x in table), opinions


_shared, _kernel = tuned()(_timed), tuned(0, 1)(_answers)

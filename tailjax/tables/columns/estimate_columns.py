"""The columns of `estimate`: each chunk sorted, fitted by each method, and asked the question."""

from collections import OrderedDict
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import PyTree

from tailjax.engine.compiling import ahead, optimizing, tuned
from tailjax.engine.padding import Shape, over_series
from tailjax.engine.threads import Threads
from tailjax.files.frames.floats import Floats
from tailjax.numerics.compiler.xla import once
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.status import answer_status, first_fault
from tailjax.portfolio.losses import Losses
from tailjax.tables.columns import resampling
from tailjax.tables.methods.estimators import Estimator
from tailjax.tails import cross_check
from tailjax.tails.base import StaticFit

_DEFAULT = Estimator("auto")


class Question(NamedTuple):
    ps: Any = None
    k: Any = None
    horizon: Any = None
    confidence: Any = None
    independent: Any = False  # give the intervals of independent days
    days: Any = 1.0  # that each loss spans
    whole: Any = True  # or None, which leaves out `heavy_tail` and every interval but the VaR's


class _Chunk(NamedTuple):
    descending: Any
    in_order: Any

    def sample(self, asked: Question) -> Sample:
        sample = Sample.from_sorted(self.descending)._replace(in_order=self.in_order)
        return sample.timed(self.in_order, asked.days, independent=asked.independent)


class _Shared(NamedTuple):
    """What is worked out once for all methods. It holds no losses, which would be copied."""

    sample: Sample
    default: Any  # its fit


def columns(
    estimators: list[Estimator],
    question: Question,
    plan: resampling.Plan | None,
    losses: Losses,
    threads: Threads,
) -> dict[str, Any]:
    """Each column, with axes for the series, the method and p."""
    rows, ps = len(losses.index), question.ps
    shape = threads.shape(len(losses), rows, repaid_by=min(x.repaid_by for x in estimators))
    if plan is not None:  # even one series then fills the batch
        shape = replace(
            Shape.for_job(len(losses) * plan.resamples, rows), optimized=shape.optimized
        )
    # A lone p has an axis less to trace.
    asked = question._replace(ps=ps[0] if ps.size == 1 else ps, days=float(losses.days))

    def answers(block: Floats, optimized: bool = True) -> dict[str, object]:
        chunk = jax.device_put(_Chunk(shape.sorted(block), shape.pad(block)))
        of_each = partial(_of_each, estimators, chunk, asked)
        with optimizing(optimized):
            ahead(of_each)
            parts = jax.device_get(of_each())
        return OrderedDict(  # JAX would sort the keys of a dict
            (x, np.stack([part[x][: len(block)].reshape(-1, ps.size) for part in parts], 1))
            for x in parts[0]
        )

    def work(chunk: slice) -> dict[str, object]:
        block = losses.chunk(chunk)
        results = answers(block, shape.optimized)
        if plan is not None:
            resampling.widen(results, block, answers, plan, shape, question.confidence)
        return results

    return threads.over(work, len(losses), shape, "estimate")


def default_fit(series: Floats, days: int) -> PyTree:
    """The default's fit to one series, by the program that a small table has compiled already."""
    shape, row = Shape.for_job(2, series.size).unoptimized(), series[None]
    chunk = _Chunk(shape.sorted(row), shape.pad(row))
    with jax.enable_x64(True), optimizing(False):
        shared = _shared(True, chunk, Question(days=float(days)))
    sample = shared.sample._replace(**chunk._asdict())
    return jax.tree.map(lambda x: np.asarray(x)[0], replace(shared.default, _sample=sample))


def _of_each(estimators: list[Estimator], chunk: _Chunk, asked: Question) -> list[dict[str, Array]]:
    """Our other methods consult the default. For the usual question it is run once for them all."""
    if len(estimators) == len(chunk.descending) == 1:  # often one of many calls, at many lengths
        return [_kernel(estimators[0], False, chunk, None, asked)[0]]
    usual = asked.horizon is None and asked.confidence == cross_check.CONFIDENCE
    consulted = usual and any(one != _DEFAULT and one.own is None for one in estimators)
    needed = consulted or (_DEFAULT in estimators and asked.k is None)
    shared = _shared(needed, chunk, Question(independent=asked.independent, days=asked.days))
    known = {}
    if needed:
        plain = asked._replace(k=None)
        columns, references = _kernel(_DEFAULT, consulted, chunk, shared, plain)
        shared = _Shared(shared.sample._replace(references=references), None)
        known = {_DEFAULT: columns} if asked.k is None else {}
    return [known.get(x) or _kernel(x, False, chunk, shared, asked)[0] for x in estimators]


@tuned(0)
def _shared(with_default: bool, chunk: _Chunk, asked: Question) -> _Shared:
    def one(losses: _Chunk) -> _Shared:
        sample, nothing = losses.sample(asked), cast(Any, None)
        default = replace(_DEFAULT(sample, None), _sample=nothing) if with_default else None
        return _Shared(sample._replace(descending=nothing, in_order=None), default)

    return over_series(one, chunk)


@tuned(0, 1)
def _kernel(
    method: Estimator, consulted: bool, chunk: _Chunk, shared: object, asked: Question
) -> tuple[dict[str, Array], object]:
    """The columns, and the default's answers if it is `consulted`."""

    def one(losses: _Chunk, shared: _Shared | None) -> tuple[dict[str, Array], object]:
        sample = shared.sample._replace(**losses._asdict()) if shared else losses.sample(asked)
        if shared and shared.default:
            fit = replace(shared.default, _sample=sample)
        else:
            fit = method(sample, asked.k)
            fit = fit if method.own else once(fit)
        if not consulted:
            return _answers(fit, asked), None
        references = cross_check.references(
            fit, asked.ps, asked.confidence, asked.whole is not None
        )
        return _answers(fit, asked), references

    return over_series(one, chunk, shared)


def _answers(fit: StaticFit, asked: Question) -> dict[str, Array]:
    var = fit.value_at_risk(asked.ps)
    table = OrderedDict(VaR=var)
    table["VaR_low"], table["VaR_high"] = fit.interval(asked.ps, asked.confidence)
    table["ES"] = fit.expected_shortfall(asked.ps)
    if whole := asked.whole is not None:
        table["ES_low"], table["ES_high"] = fit.shortfall_interval(asked.ps, asked.confidence)
    table["evi"] = fit.evi
    faults, extra = [fit.status_at(asked.ps)], OrderedDict()
    if whole:
        table["evi_low"], table["evi_high"] = fit.evi_interval(asked.confidence)
        extra["heavy_tail"] = fit.heavy_tail
    if asked.horizon is not None:
        extra["return_level"] = fit.return_level(asked.horizon)
        extra["return_low"], extra["return_high"] = fit.return_interval(
            asked.horizon, asked.confidence
        )
        extra["extremal_index"] = jnp.asarray(getattr(fit, "extremal_index", jnp.nan))
        faults += [answer_status(extra["return_level"]), fit.status_at(1 / asked.horizon)]
    table.update(k=fit.k, n=fit.n, status=first_fault(*faults), **extra)
    return OrderedDict((x, jnp.broadcast_to(table[x], var.shape)) for x in table)

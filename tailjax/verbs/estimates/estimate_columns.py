"""The columns of `estimate`: each chunk sorted, fitted by each method, and asked the question."""

from collections import OrderedDict
from dataclasses import replace
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import PyTree

from tailjax._compiling import optimizing, tuned
from tailjax.engine.padding import Shape, over_series
from tailjax.engine.threads import ONE_CHUNK, Threads
from tailjax.files.frames.floats import Floats
from tailjax.numerics.compiler.xla import once
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.status import answer_status, first_fault
from tailjax.portfolio.book import Book
from tailjax.tails import auto, cross_check
from tailjax.tails.auto.shrinkage import Likelihood, Posterior, likelihood_of, shrunk
from tailjax.tails.base import StaticFit
from tailjax.tails.cross_check import CrossCheck
from tailjax.verbs.estimates import resampling, spacing
from tailjax.verbs.estimates.durations import Time
from tailjax.verbs.estimates.estimators import Estimator

_DEFAULT = Estimator("auto")
WHOLE = {"k": np.int32, "n": np.int32, "status": np.int32, "heavy_tail": np.bool_}
_Answers = dict[tuple[str, ...], Array]  # all columns in one array, which costs less to fetch


class Question(NamedTuple):
    ps: Any = None
    k: Any = None
    confidence: Any = None
    independent: Any = False  # give the intervals of independent days
    days: Any = 1.0  # that each loss spans
    whole: Any = True  # or None, which leaves out `heavy_tail` and every interval but the VaR's
    checked: Any = True  # or None, which leaves out the cross-check with the default


class Periods(NamedTuple):
    """The return periods, and what turns times into rows."""

    horizons: tuple[Time | float, ...] = ()
    in_time: bool = False  # whether each series is first spaced evenly, by its dates
    per_year: float | None = None  # the rows, for series that have been spaced already

    def rows(self, per_year: Floats) -> Floats:
        """With axes for the series and the horizon."""
        each = [x.years * per_year if isinstance(x, Time) else x for x in self.horizons]
        return np.stack(np.broadcast_arrays(per_year, *each)[1:], axis=1)


class _Chunk(NamedTuple):
    descending: Any
    in_order: Any  # with the days first until `by_series`, for that is how loops read it
    per_year: Any = None
    periods: Any = None  # in rows
    posterior: Any = None  # for a series that is pooled

    @classmethod
    def of(cls, block: Floats, shape: Shape) -> "_Chunk":
        return cls(shape.sorted(block), replace(shape, days_first=True).pad(block).T)

    def by_series(self) -> "_Chunk":
        return self._replace(in_order=self.in_order.T)

    def sample(self, asked: Question) -> Sample:
        sample = Sample.from_sorted(self.descending)._replace(in_order=self.in_order)
        return sample.timed(self.in_order, asked.days, independent=asked.independent)

    def pooled(self, fit: Any) -> Any:
        return fit if self.posterior is None else shrunk(fit, self.posterior)

    def within(self, sample: Sample) -> Sample:
        return sample._replace(descending=self.descending, in_order=self.in_order)


class _Shared(NamedTuple):
    """What is worked out once for all methods. It holds no losses, which would be copied."""

    sample: Sample
    check: CrossCheck


def columns(
    estimators: list[Estimator],
    question: Question,
    periods: Periods,
    plan: resampling.Plan | None,
    book: Book,
    posterior: Posterior[Floats] | None,
    threads: Threads,
) -> dict[str, Any]:
    """Each column, with axes for the series, the method, and p by horizon.

    With horizons or times, "uneven" says for each series whether its step in time changes.
    """
    rows, ps = len(book.index), question.ps
    min_series_to_optimize = min(x.min_series_to_optimize for x in estimators)
    shape = threads.shape(len(book), rows, min_series_to_optimize=min_series_to_optimize)
    shape = shape.wider() if min_series_to_optimize > ONE_CHUNK else shape
    if plan is not None:  # even one series then fills the batch
        shape = replace(Shape.for_job(len(book) * plan.resamples, rows), optimized=shape.optimized)
    # A lone p has an axis less to trace.
    asked = question._replace(ps=ps[0] if ps.size == 1 else ps, days=float(book.days))

    seconds = spacing.seconds_of(book) if periods.horizons or periods.in_time else None
    each = ps.size * max(len(periods.horizons), 1)

    def answers(
        block: Floats, per_year: Floats, shape: Shape, optimized: bool, series: slice | None = None
    ) -> dict[str, object]:
        chunk, per_year = _Chunk.of(block, shape), np.resize(per_year, shape.batch)
        if any(x.needs_dates for x in estimators):
            chunk = chunk._replace(per_year=per_year)
        if periods.horizons:
            chunk = chunk._replace(periods=periods.rows(per_year))
        if posterior is not None:
            filled = (np.resize(x[series], (shape.batch, *x.shape[1:])) for x in posterior)
            chunk = chunk._replace(posterior=Posterior(*filled))
        with optimizing(optimized):
            parts = _of_each(estimators, jax.device_put(chunk), asked)
        (names,) = parts[0]
        table = np.stack([np.asarray(x[names])[: len(block)] for x in parts], 1)
        by_name = np.moveaxis(table.reshape(*table.shape[:3], each), 2, 0)
        return OrderedDict(  # JAX would sort the keys of a dict
            (name, x.astype(WHOLE.get(name, float))) for name, x in zip(names, by_name, strict=True)
        )

    def work(chunk: slice) -> dict[str, object]:
        block, own, uneven = book.past_losses(chunk), shape, None
        per_year = np.full(len(block), periods.per_year or np.nan)
        if seconds is not None:
            even, per_year, uneven = spacing.spaced(block, seconds)
            block = even if periods.in_time else block
            if block.shape[1] > shape.days:  # its gaps have become rows
                own = replace(shape, days=Shape.for_job(shape.batch, block.shape[1]).days)
        results = answers(block, per_year, own, shape.optimized, chunk)
        if plan is not None:

            def of_resamples(drawn: Floats, row: int) -> dict[str, object]:
                return answers(drawn, per_year[row : row + 1], own, True)

            resampling.widen(results, block, of_resamples, plan, own, question.confidence)
        if uneven is not None:
            results["uneven"] = uneven
        return results

    return threads.over(work, len(book), shape, "estimate")


def likelihoods(losses: Floats, shape: Shape, asked: Question) -> Likelihood[Array]:
    """Each series' likelihood for the shape of its tail, for a chunk that is to be pooled."""
    return _likelihoods(_Chunk.of(losses, shape), asked)


@tuned()
def _likelihoods(chunk: _Chunk, asked: Question) -> Likelihood[Array]:
    return over_series(lambda x: likelihood_of(x.sample(asked), asked.k), chunk.by_series())


def default_fit(series: Floats, days: int) -> PyTree:
    """The default's fit to one series, by the program that a small table has compiled already."""
    shape, row = Shape.for_job(2, series.size).unoptimized(), series[None]
    chunk = _Chunk.of(row, shape)
    with jax.enable_x64(True), optimizing(False):
        shared = _shared(True, chunk, Question(days=float(days)))
    assert shared.check.default is not None
    fit = replace(shared.check.default, _sample=chunk.by_series().within(shared.sample))
    return jax.tree.map(lambda x: np.asarray(x)[0], fit)


def _of_each(estimators: list[Estimator], chunk: _Chunk, asked: Question) -> list[_Answers]:
    """The default is fitted once for all methods. For the usual question it is asked once too."""
    checks = asked.checked is not None and any(x != _DEFAULT and not x.own for x in estimators)
    usual = chunk.periods is None and asked.confidence == cross_check.CONFIDENCE
    if len(estimators) == len(chunk.descending) == 1 and (usual or not checks):
        return [_kernel(estimators[0], False, chunk, None, asked)[0]]  # often one of many lengths
    plain, losses = _DEFAULT in estimators and asked.k is None, _Chunk(*chunk[:2])
    shared = _shared(
        checks or plain, losses, Question(independent=asked.independent, days=asked.days)
    )
    known = {}
    if plain or (checks and usual):
        of_default = asked._replace(k=None, checked=True)
        columns, references = _kernel(_DEFAULT, checks and usual, chunk, shared, of_default)
        known = {_DEFAULT: columns} if plain else {}
        if references is not None:
            shared = shared._replace(check=CrossCheck(known=references))
    return [known.get(x) or _kernel(x, False, chunk, shared, asked)[0] for x in estimators]


@tuned(0)
def _shared(with_default: bool, chunk: _Chunk, asked: Question) -> _Shared:
    def one(losses: _Chunk) -> _Shared:
        sample, nothing = losses.sample(asked), cast(Any, None)
        default = replace(auto.fit_sorted(sample), _sample=nothing) if with_default else None
        return _Shared(sample._replace(descending=nothing, in_order=None), CrossCheck(default))

    return over_series(one, chunk.by_series())


@tuned(0, 1)
def _kernel(
    method: Estimator, consulted: bool, chunk: _Chunk, shared: _Shared | None, asked: Question
) -> tuple[_Answers, cross_check.Reference | None]:
    """The columns, and the default's answers if it is `consulted`."""

    def one(
        losses: _Chunk, shared: _Shared | None
    ) -> tuple[_Answers, cross_check.Reference | None]:
        sample = losses.within(shared.sample) if shared else losses.sample(asked)
        check = shared.check if shared else CrossCheck()
        if method == _DEFAULT and asked.k is None and check.default:
            default = replace(check.default, _sample=sample)
            how = asked.ps, asked.confidence, asked.whole is not None
            references = cross_check.references(default, *how) if consulted else None
            return _answers(losses.pooled(default), asked, losses.periods), references
        fit = method(sample, asked.k, None if asked.checked is None else check, losses.per_year)
        return _answers(
            fit if method.own else once(losses.pooled(fit)), asked, losses.periods
        ), None

    return over_series(one, chunk.by_series(), shared)


def _answers(fit: StaticFit, asked: Question, periods: Array | None) -> _Answers:
    ps = asked.ps if periods is None else jnp.reshape(asked.ps, (-1, 1))
    table = OrderedDict(VaR=fit.value_at_risk(ps))
    table["VaR_low"], table["VaR_high"] = fit.interval(ps, asked.confidence)
    table["ES"] = fit.expected_shortfall(ps)
    if whole := asked.whole is not None:
        table["ES_low"], table["ES_high"] = fit.shortfall_interval(ps, asked.confidence)
    table["evi"] = fit.evi
    faults, extra = [fit.status_at(ps)], OrderedDict()
    if whole:
        table["evi_low"], table["evi_high"] = fit.evi_interval(asked.confidence)
        extra["heavy_tail"] = fit.heavy_tail
    if periods is not None:
        extra["horizon_rows"] = periods = periods[None, :]
        extra["return_level"] = fit.return_level(periods)
        extra["return_low"], extra["return_high"] = fit.return_interval(periods, asked.confidence)
        extra["extremal_index"] = jnp.asarray(getattr(fit, "extremal_index", jnp.nan))
        faults += [answer_status(extra["return_level"]), fit.status_at(1 / periods)]
    table.update(k=fit.k, n=fit.n, status=first_fault(*faults), **extra)
    shape, dtype = table["status"].shape, fit.evi.dtype
    return {tuple(table): jnp.stack([jnp.full(shape, x, dtype) for x in table.values()])}

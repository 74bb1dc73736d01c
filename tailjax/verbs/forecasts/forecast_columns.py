"""Running a forecaster on each run, and putting its forecasts in their rows."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from tailjax._diagnostics import Diagnostic, about
from tailjax.dynamic.forecaster import Forecasts
from tailjax.dynamic.pooled.inputs import Inputs
from tailjax.engine.padding import Shape
from tailjax.engine.threads import Threads
from tailjax.files.frames.floats import Floats, Rows
from tailjax.market import cycle
from tailjax.numerics.status import Status
from tailjax.portfolio import history, marginals
from tailjax.portfolio.book import Book
from tailjax.portfolio.coverage import Assessment, assessed, coverage_of
from tailjax.valuation import compounding
from tailjax.verbs.forecasts import joint_columns, options, packing, pooled_inputs
from tailjax.verbs.forecasts import runs as planning
from tailjax.verbs.forecasts.forecasters import INPUTS, ConfiguredForecaster
from tailjax.verbs.forecasts.packing import Packed
from tailjax.verbs.forecasts.pooled_inputs import Prepared
from tailjax.verbs.forecasts.runs import Runs
from tailjax.verbs.forecasts.windows import Window

_LEAST_CALLS = 8  # where series run one at a time, so that slow ones share the cores
_MEASURED_AT_ONCE = 4096
_PEEKS = (
    "the method {} reads the day that it forecasts, or a later one, so it will look better than it "
    "is. Entry t must be made from the losses before t."
)
_BLANK = (
    "the method {} gives NaN for the next day. Series are padded with NaN, and missing days are "
    "NaN too: skip those."
)


class Outcome(NamedTuple):
    """A method's forecasts, with p on the first axis.

    Attributes:
        var: for each series, row and the next day. Without `train`, for the next day alone.
        details: the columns of the table of fits, with an entry for each run.
        status: of each run.
        assessment: what the data says of each series' next day.
    """

    var: Floats
    shortfall: Floats
    runs: Runs
    details: dict[str, Floats]
    status: NDArray[np.int32]
    assessment: Assessment

    def next_risk(self) -> Floats:
        """The next day's VaR and ES at the first p, with a row for each series."""
        return np.column_stack([self.var[0, :, -1], self.shortfall[0, :, -1]])

    def latest_statuses(self) -> NDArray[np.int32]:
        """For each p and series, the status of the run that forecasts the next day."""
        return self.status[:, np.diff(self.runs.series, append=self.var.shape[1]) > 0]

    def first_faults(self) -> NDArray[np.int32]:
        """For each series, at the first p. A run that forecast nothing counts only if all did."""
        faults, runs = np.zeros(self.var.shape[1], np.int32), np.flatnonzero(self.status[0])
        if self.var.shape[2] > 1:
            some = self.runs.take(runs)
            idle = np.isnan(self.var[0, some.series, some.begin]) | (
                some.begin == self.var.shape[2] - 1
            )
            runs = runs[~idle | np.isnan(self.var[0, some.series]).all(axis=1)]
        series, first = np.unique(self.runs.series[runs], return_index=True)
        faults[series] = self.status[0, runs[first]]
        return faults


def run_forecaster(
    book: Book,
    ps: list[float],
    method: ConfiguredForecaster,
    windows: list[Window],
    threads: Threads,
    in_float32: bool,
) -> Outcome:
    if method.uses_scenarios:
        return _jointly(book, ps, windows, threads)
    runs, rows = planning.plan(book, windows), len(book.index)
    causes: list[Diagnostic] = []
    min_series_to_optimize, days = (
        method.program.row.min_series_to_optimize,
        int(np.max(runs.end - 1 - runs.first)),
    )
    shape = cut = threads.shape(runs.size, days, min_series_to_optimize=min_series_to_optimize)
    method = _fitted_to(method, ps, runs, shape)
    if method.program.row.one_at_a_time:
        cut = replace(shape, batch=min(shape.batch, -(-runs.size // _LEAST_CALLS)))
    if method.program.row.side_by_side:
        shape = cut = shape.side_by_side(in_float32)
    # Without train, only the next day is forecast, and the rows before it need no memory.
    skipped = rows if windows[0].split == rows else 0
    # Every cell is written by a thread, so that they share the cost of touching the memory.
    tables = np.empty((2, len(ps), len(book), rows + 1 - skipped))
    opens, aligned = np.diff(runs.series, prepend=-1) > 0, runs.can_be_aligned()
    parts, places = [], []

    def work(known: Book, order: Rows, chunk: slice) -> tuple[dict[str, Array], Array]:
        some = runs.take(own := order[chunk][order[chunk] >= 0])
        results, both, begins = _of_runs(method, ps, known, some, shape, aligned, causes)
        spans = some.series, some.begin - skipped, some.end - skipped, begins, opens[own]
        if aligned and not np.ptp(some.begin):
            series, (begin, end, first, _) = spans[0], (x[0] for x in spans[1:])
            tables[:, :, series[opens[own]], :begin] = np.nan
            tables[:, :, series, begin:end] = np.moveaxis(both, 0, 2)[..., first:][
                ..., : end - begin
            ]
            return results.details, results.status
        for values, series, begin, end, first, is_first in zip(both, *spans, strict=True):
            tables[:, :, series, : begin * is_first] = np.nan
            tables[:, :, series, begin:end] = values[..., first : first + end - begin]
        return results.details, results.status

    short = np.zeros(runs.size, bool)
    for rows_known, own in runs.by_proxy():
        known, order = book.as_known(rows_known), runs.aligned(own, cut.batch) if aligned else own
        parts.append(threads.over(partial(work, known, order), order.size, cut, "forecast"))
        places.append(order[order >= 0])
        sound = own[~book.spoiled[runs.series[own]]]
        for i in range(0, sound.size if known.moves.gappy.any() else 0, _MEASURED_AT_ONCE):
            some = runs.take(block := sound[i : i + _MEASURED_AT_ONCE])
            found = coverage_of(known, some.period, some.first, some.end - 1)
            short[block] = found.incomplete(known.moves, causes)

    order = np.argsort(np.concatenate(places))
    details, status = jax.tree.map(lambda *x: np.concatenate(x)[order].swapaxes(0, 1), *parts)
    if method.is_own:
        blank = bool((status == Status.TOO_FEW_OBSERVATIONS).all())
        causes.append(about("method_blank", _BLANK, [method.name] * blank))
    status = np.where(short & (status == Status.OK), Status.INCOMPLETE, status)
    faults = book.faults[runs.series]
    status = np.where(faults > 0, faults, status).astype(np.int32)
    assessment = assessed(known, tomorrow=True, first=windows[-1].first)
    assessment.diagnostics.extend(causes)
    if book.pricing.expires.any():
        if book.days > 1 and book.pricing.time_decay:
            historically = method.program.source == "historical"
            options.revalued(book, tables, ps, runs, windows, threads, historically=historically)
        options.capped(book, tables, runs)
    return Outcome(tables[0], tables[1], runs, details, status, assessment)


def _of_runs(
    method: ConfiguredForecaster,
    ps: list[float],
    book: Book,
    runs: Runs,
    shape: Shape,
    aligned: bool,
    causes: list[Diagnostic],
) -> tuple[Forecasts, Floats, Rows]:
    """A chunk's results; its VaR and ES in the data's unit; and where each run's begin in those."""
    rows, periods = len(book.index), runs.period
    at = runs.begin - 1 if book.drifts else None
    stop = int(runs.end.max()) - 1 if book.days == 1 else rows
    daily = book.losses(book.history(1, stop), periods, at)
    logs = None
    if book.days > 1:
        logs = history.in_logs(book, daily, periods, at, method.program.row.compounds)
    given = Prepared(daily if logs is None else logs.daily, Inputs())
    if method.reads_inputs:
        given = pooled_inputs.prepared(book, periods, at, daily, logs, causes)
    packed = packing.packed(method, given, runs, shape, aligned)
    if method.reads_inputs:
        pooled_inputs.screen(packed.losses[:, packed.first :], book, runs.series, causes)
    results = jax.tree.map(lambda x: x[: runs.size], packing.forecasts(method, ps, packed))
    if method.is_own and not any(x.code == "method_peeks" for x in causes):
        peeks = _peeks(method, ps[0], packed, results.var[:, 0])
        causes.append(about("method_peeks", _PEEKS, [method.name] * peeks))
    wanted = slice(packed.begin[: runs.size].min(), packed.end.max())
    both = np.stack([x[..., wanted] for x in results[:2]], axis=1, dtype=np.float64)
    begins = packed.begin[: runs.size] - wanted.start
    since = np.arange(both.shape[-1]) - begins[:, None]  # in rows, since each run began
    if given.ahead is not None:
        results = _with_cycle(results, both, given.ahead, begins, runs, book)
    if logs is not None:
        factors = logs.factors(ps, runs.first, runs.split)[:, None, :, None]
        if logs.held is not None and (runs.split < rows).any():  # the next day's may know all rows
            latest = logs.factors(ps, runs.first, np.full(runs.size, rows))[:, None, :, None]
            is_next = since == rows - runs.begin[:, None]
            factors = np.where(is_next[:, None, None], latest, factors)
        both = compounding.from_logs(both * factors, logs.capital)
    if book.drifts:
        drift = marginals.volatility_drift(
            book, periods, runs.begin, int(np.max(runs.end - runs.begin))
        )
        both *= np.take_along_axis(drift, since.clip(0, drift.shape[1] - 1), 1)[:, None, None]
    return results, both, begins


def _with_cycle(
    results: Forecasts, both: Floats, ahead: Floats, begins: Rows, runs: Runs, book: Book
) -> Forecasts:
    """Put the daily cycle back into `both` the VaR and the ES. Too few days don't show it."""
    for run, (begin, end) in enumerate(zip(runs.begin, runs.end, strict=True)):
        both[run, ..., begins[run] : begins[run] + end - begin] *= ahead[run, begin:end]
    assert book.dates is not None
    day = book.dates.normalize().factorize()[0]
    young = day[np.minimum(runs.begin, len(day) - 1)][:, None] < cycle.LEAST_DAYS
    status = np.where(young & (results.status == Status.OK), Status.UNSTABLE, results.status)
    results.details["inputs"] = results.details["inputs"] | 1 << INPUTS.index("hours")
    return results._replace(status=jnp.asarray(status, jnp.int32))


def _jointly(book: Book, ps: list[float], windows: list[Window], threads: Threads) -> Outcome:
    """As one run for each series."""
    rows, (first, split, _) = len(book.index), windows[0]
    tables = joint_columns.forecasts(book, ps, windows, threads)
    if split < rows:
        tables = np.pad(tables, [(0, 0)] * 3 + [(split, 0)], constant_values=np.nan)
    times = np.tile([[first], [rows], [split], [rows + 1], [rows]], len(book))
    runs = Runs(np.arange(len(book)), book.periods.latest, *times)
    status = np.where(book.faults > 0, book.faults, joint_columns.statuses(tables[0, ..., -1]))
    return Outcome(
        tables[0],
        tables[1],
        runs,
        {},
        status,
        assessed(book, tomorrow=True, first=windows[-1].first),
    )


def _fitted_to(
    method: ConfiguredForecaster, ps: list[float], runs: Runs, shape: Shape
) -> ConfiguredForecaster:
    """The method, told of the work that it can skip."""
    program, wanted = method.program, int(np.max(runs.end - runs.begin))
    if "tail_share" in program.row.reads:
        highest, chosen = max(ps), program.options
        program = program.with_options(
            far=highest <= chosen.moderate and highest < chosen.tail_share
        )
    if "last" in program.row.reads:
        last = (
            wanted if wanted == 1 else -(-wanted // (grain := 8 if wanted <= 32 else 256)) * grain
        )
        if wanted > 1 and not shape.optimized and runs.size <= shape.batch:
            last = shape.days + 1  # forecasting every day takes one loop less to compile
        program = program.with_options(last=min(last, shape.days + 1))
    return method._replace(program=program)


def _peeks(method: ConfiguredForecaster, p: float, packed: Packed, var: Any) -> bool:
    """Whether some run's forecasts up to a day change with that day and those after it."""
    day = (packed.begin + packed.end - 1) // 2
    if (day <= packed.training).all():  # nothing is forecast, so pretend to
        day = packed.training * 3 // 4
        packed = packed._replace(training=packed.training // 2)
        var = packing.forecasts(method, [p], packed).var[: len(var), 0]
    later = np.arange(packed.losses.shape[1]) >= day[:, None]
    size = np.fmax.reduce(np.abs(packed.losses), axis=1, keepdims=True)
    changed = packed._replace(losses=np.where(later, packed.losses + 3 * size, packed.losses))
    if packed.regressors is not None:
        moved = np.where(later[..., None], 2 * packed.regressors + 1, packed.regressors)
        changed = changed._replace(regressors=moved)
    other = packing.forecasts(method, [p], changed).var[: len(var), 0]
    places = np.arange(var.shape[1])
    tested = ((places >= packed.training[:, None]) & (places <= day[:, None]))[: len(var)]
    return not np.allclose(var[tested], other[tested], rtol=1e-7, atol=0, equal_nan=True)

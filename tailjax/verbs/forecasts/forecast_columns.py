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
from tailjax.portfolio.holdings import Statuses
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
    """A book's forecasts by one method, for the rows of the `windows` and for the next day."""
    runs = planning.plan(book, windows)
    causes: list[Diagnostic] = []
    if method.uses_scenarios:
        tables, details, status = _by_scenarios(book, ps, runs, windows, threads)
    else:
        tables, details, status = _by_kernel(book, ps, method, runs, threads, in_float32, causes)
    if method.is_own and (status == Status.TOO_FEW_OBSERVATIONS).all():
        causes.append(about("method_blank", _BLANK, [method.name]))
    if book.pricing.expires.any() and not method.uses_scenarios:
        if book.days > 1 and book.pricing.time_decay:
            historically = method.program.source == "historical"
            wholly = options.revalued(
                book, tables, ps, runs, windows, threads, historically=historically
            )
            status = np.where(_at_ends(wholly, runs, book), _statuses(tables, runs, book), status)
        options.capped(book, tables, runs)
    faults = book.faults[runs.series]
    status = np.where(faults > 0, faults, status).astype(np.int32)
    assessment = assessed(book, tomorrow=True, first=windows[-1].first)
    assessment.diagnostics.extend(causes)
    return Outcome(tables[0], tables[1], runs, details, status, assessment)


def _blank_tables(book: Book, ps: list[float], runs: Runs) -> Floats:
    """Memory for VaR and ES, with axes for those, p, the series and the row.

    Without `train` only the next day is forecast, and the rows before it need none.
    """
    rows = len(book.index)
    return np.empty((2, len(ps), len(book), 1 if runs.split.min() == rows else rows + 1))


def _by_scenarios(
    book: Book, ps: list[float], runs: Runs, windows: list[Window], threads: Threads
) -> tuple[Floats, dict[str, Floats], Statuses]:
    """The joint model's tables, no details, and each run's status by its last forecast."""
    tables = _blank_tables(book, ps, runs)
    forecasts = joint_columns.forecasts(book, ps, windows, threads)
    tables[..., : -forecasts.shape[-1]] = np.nan
    tables[..., -forecasts.shape[-1] :] = forecasts
    return tables, {}, _statuses(tables, runs, book)


def _at_ends(cells: NDArray[Any], runs: Runs, book: Book) -> NDArray[Any]:
    """From cells for each series and row, those of each run's last forecast."""
    return cells[..., runs.series, runs.end - 2 - len(book.index)]


def _statuses(tables: Floats, runs: Runs, book: Book) -> Statuses:
    return joint_columns.statuses(_at_ends(tables[0], runs, book))


def _by_kernel(
    book: Book,
    ps: list[float],
    method: ConfiguredForecaster,
    runs: Runs,
    threads: Threads,
    in_float32: bool,
    causes: list[Diagnostic],
) -> tuple[Floats, dict[str, Floats], Statuses]:
    """The tables of a forecaster of series, and each run's details and status, for each p."""
    row, longest = method.program.row, int(np.max(runs.end - 1 - runs.first))
    shape = threads.shape(runs.size, longest, min_series_to_optimize=row.min_series_to_optimize)
    method = _fitted_to(method, ps, runs, shape)
    if row.side_by_side:
        shape = shape.side_by_side(in_float32)
    if method.program.options.last == 1:
        shape = shape.as_for_a_few()
    chunk_shape = shape
    if row.one_at_a_time:
        chunk_shape = replace(shape, batch=min(shape.batch, -(-runs.size // _LEAST_CALLS)))
    tables = _blank_tables(book, ps, runs)
    skipped = len(book.index) + 1 - tables.shape[-1]
    is_first = np.diff(runs.series, prepend=-1) > 0  # of its series
    aligned = runs.can_be_aligned()

    def work(known: Book, order: Rows, chunk: slice) -> tuple[dict[str, Array], Array]:
        """Every cell is written by a thread, so that they share the cost of touching the memory."""
        places = order[chunk][order[chunk] >= 0]
        some = runs.take(places)
        results, risk, offsets = _of_runs(method, ps, known, some, shape, aligned, causes)
        begins, ends = some.begin - skipped, some.end - skipped
        if aligned and not np.ptp(begins):  # all have the same cells, and are written at once
            wanted = risk[..., offsets[0] : offsets[0] + ends[0] - begins[0]]
            tables[:, :, some.series[is_first[places]], : begins[0]] = np.nan
            tables[:, :, some.series, begins[0] : ends[0]] = np.moveaxis(wanted, 0, 2)
            return results.details, results.status
        for i, (series, begin, end) in enumerate(zip(some.series, begins, ends, strict=True)):
            if is_first[places[i]]:
                tables[:, :, series, :begin] = np.nan
            tables[:, :, series, begin:end] = risk[i, ..., offsets[i] : offsets[i] + end - begin]
        return results.details, results.status

    parts, done = [], []
    incomplete = np.zeros(runs.size, bool)
    for rows_known, places in runs.by_proxy():
        known = book.as_known(rows_known)
        order = runs.aligned(places, chunk_shape.batch) if aligned else places
        parts.append(threads.over(partial(work, known, order), order.size, chunk_shape, "forecast"))
        done.append(order[order >= 0])
        sound = places[~book.spoiled[runs.series[places]]]
        for first in range(0, sound.size if known.moves.gappy.any() else 0, _MEASURED_AT_ONCE):
            block = sound[first : first + _MEASURED_AT_ONCE]
            covered = coverage_of(known, runs.period[block], runs.first[block], runs.end[block] - 1)
            incomplete[block] = covered.incomplete(known.moves, causes)

    in_order = np.argsort(np.concatenate(done))
    details, status = jax.tree.map(lambda *x: np.concatenate(x)[in_order].swapaxes(0, 1), *parts)
    return tables, details, np.where(incomplete & (status == Status.OK), Status.INCOMPLETE, status)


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
        causes.append(about("method_peeks", _PEEKS, [method.name] if peeks else []))

    wanted = slice(packed.begin[: runs.size].min(), packed.end.max())
    risk = np.stack([x[..., wanted] for x in results[:2]], axis=1, dtype=np.float64)
    offsets = packed.begin[: runs.size] - wanted.start
    since_begin = np.arange(risk.shape[-1]) - offsets[:, None]
    if given.ahead is not None:
        results = _with_cycle(results, risk, given.ahead, offsets, runs, book)
    if logs is not None:
        factors = logs.factors(ps, runs.first, runs.split)[:, None, :, None]
        if logs.held is not None and (runs.split < rows).any():  # the next day's may know all rows
            latest = logs.factors(ps, runs.first, np.full(runs.size, rows))[:, None, :, None]
            is_next = since_begin == rows - runs.begin[:, None]
            factors = np.where(is_next[:, None, None], latest, factors)
        risk = compounding.from_logs(risk * factors, logs.capital)
    if book.drifts:
        longest = int(np.max(runs.end - runs.begin))
        drift = marginals.volatility_drift(book, periods, runs.begin, longest)
        risk *= np.take_along_axis(drift, since_begin.clip(0, longest - 1), 1)[:, None, None]
    return results, risk, offsets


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


def _fitted_to(
    method: ConfiguredForecaster, ps: list[float], runs: Runs, shape: Shape
) -> ConfiguredForecaster:
    """The method, told of the work that it can skip."""
    program = method.program
    if "tail_share" in program.row.reads:
        highest, chosen = max(ps), program.options
        program = program.with_options(
            far=highest <= chosen.moderate and highest < chosen.tail_share
        )
    if "last" in program.row.reads:
        wanted = int(np.max(runs.end - runs.begin))
        grain = 1 if wanted == 1 else 8 if wanted <= 32 else 256  # so that few counts compile
        last = -(-wanted // grain) * grain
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

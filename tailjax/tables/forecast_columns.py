"""Running a forecaster on each lane, and putting its forecasts in their rows."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from tailjax.dynamic.forecaster import Forecasts
from tailjax.engine.compiling import tuned
from tailjax.engine.padding import Shape, in_turn
from tailjax.engine.threads import Threads, unpadded
from tailjax.inputs import compounding
from tailjax.inputs.coverage import Remarks, blame
from tailjax.inputs.frames import Floats
from tailjax.inputs.losses import Losses, Verdict
from tailjax.inputs.windows import Window
from tailjax.numerics.status import Status, answer_status, first_fault, flag
from tailjax.tables import lanes as planning
from tailjax.tables.forecasters import Method, Program
from tailjax.tables.lanes import Lanes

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


class Run(NamedTuple):
    """A method's forecasts, with p on the first axis.

    Attributes:
        var: for each series, row and the next day. Without `train`, for the next day alone.
        details: the columns of the table of fits, with an entry for each lane.
        status: of each lane.
        verdict: what the data says of each series' next day.
    """

    var: Floats
    shortfall: Floats
    lanes: Lanes
    details: dict[str, Any]
    status: NDArray[np.int32]
    verdict: Verdict

    def first_faults(self) -> NDArray[np.int32]:
        """For each series, at the first p."""
        faults, lanes = np.zeros(self.var.shape[1], np.int32), np.flatnonzero(self.status[0])
        series, first = np.unique(self.lanes.series[lanes], return_index=True)
        faults[series] = self.status[0, lanes[first]]
        return faults


def run_forecaster(
    losses: Losses, ps: list[float], method: Method, windows: list[Window], threads: Threads
) -> Run:
    lanes, rows, remarks = planning.plan(losses, windows), len(losses.index), Remarks()
    days = int(np.max(lanes.end - 1 - lanes.first))
    shape = threads.shape(lanes.size, days, repaid_by=method.program.row.repaid_by)
    method, cut = _fitted_to(method, ps, lanes, shape), shape
    if method.program.row.one_at_a_time:
        cut = replace(shape, lanes=min(shape.lanes, -(-lanes.size // _LEAST_CALLS)))
    # Without train, only the next day is forecast, and the rows before it need no memory.
    skipped = rows if windows[0].split == rows else 0
    # Every cell is written by a thread, so that they share the cost of touching the memory.
    tables = np.empty((2, len(ps), len(losses), rows + 1 - skipped))
    opens = np.diff(lanes.series, prepend=-1) > 0
    holdings, parts, places = planning.holdings(losses), [], []

    def work(known: Losses, own: Any, chunk: slice) -> Any:
        some = lanes.take(own[chunk])
        held = holdings[some.holding]
        weights = planning.valued(known, held, some.begin) if known.valued_daily else held
        daily = known.daily(weights)
        daily[known.spoiled[some.series]] = np.nan
        units = known.units(weights) if method.program.row.compounds and known.days > 1 else None
        packed = _packed(
            method, daily if units is None else compounding.to_logs(daily, units), some, shape
        )
        results = unpadded(_forecasts(method, ps, packed), chunk)
        if method.is_own and chunk.start == 0:
            blame(remarks, _PEEKS, [method.name] * _peeks(method, ps[0], packed, results.var[:, 0]))
        both = np.stack([results.var, results.shortfall], axis=1)
        both = both if units is None else compounding.from_logs(both, units)
        for lane, (series, begin, end) in enumerate(
            zip(some.series, some.begin, some.end, strict=True)
        ):
            days = both[lane, ..., packed.begin[lane] : packed.begin[lane] + end - begin]
            if known.valued_daily:
                days = days * planning.drift(known, held[lane], begin, end)
            if opens[own[chunk.start + lane]]:
                tables[:, :, series, : begin - skipped] = np.nan
            tables[:, :, series, begin - skipped : end - skipped] = days
        return results.details, results.status

    short = np.zeros(lanes.size, bool)
    for rows_known, own in lanes.by_proxy():
        known = losses.as_known(rows_known)
        parts.append(threads.over(partial(work, known, own), own.size, cut, "forecast"))
        places.append(own)
        sound = own[~losses.spoiled[lanes.series[own]]]
        for i in range(0, sound.size if known.assets.gappy.any() else 0, _MEASURED_AT_ONCE):
            some = lanes.take(block := sound[i : i + _MEASURED_AT_ONCE])
            found = known.coverage(holdings[some.holding], some.first, some.end - 1)
            short[block] = found.incomplete(known.assets, remarks)

    order = np.argsort(np.concatenate(places))
    details, status = jax.tree.map(lambda *x: np.concatenate(x)[order].swapaxes(0, 1), *parts)
    if method.is_own:
        blame(remarks, _BLANK, [method.name] * bool((status == Status.TOO_FEW_OBSERVATIONS).all()))
    status = np.where(short & (status == Status.OK), Status.INCOMPLETE, status)
    status = np.where(losses.spoiled[lanes.series], Status.NOT_FINITE, status).astype(np.int32)
    verdict = known.verdict(tomorrow=True, first=windows[-1].first)
    for remark, names in remarks.items():
        blame(verdict.remarks, remark, names)
    return Run(tables[0], tables[1], lanes, details, status, verdict)


def _fitted_to(method: Method, ps: list[float], lanes: Lanes, shape: Shape) -> Method:
    """The method, told of the work that it can skip."""
    program, wanted = method.program, int(np.max(lanes.end - lanes.begin))
    if "tail_share" in program.row.reads:
        highest, options = max(ps), program.options
        program = program.with_options(
            far=highest <= options.moderate and highest < options.tail_share
        )
    if "last" in program.row.reads:
        last = wanted if wanted == 1 else 32 if wanted <= 32 else -(-wanted // 256) * 256
        program = program.with_options(last=min(last, shape.days + 1))
    return method._replace(program=program)


class _Packed(NamedTuple):
    """A chunk for the kernel. `begin` and `end` are places among the forecasts that it gives."""

    losses: Any
    training: Any
    begin: Any
    end: Any
    regressors: Any


def _packed(method: Method, daily: Floats, lanes: Lanes, shape: Shape) -> _Packed:
    """Each lane's losses. They end at the chunk's own end if only the last forecasts are made."""
    last, lengths = method.program.options.last, lanes.end - 1 - lanes.first
    offsets = np.zeros_like(lengths) if last is None else shape.days - lengths
    losses, given = shape.blank(), method.regressors
    regressors = None if given is None else np.full((*losses.shape, given.shape[1]), np.nan)
    for lane, (first, offset, length) in enumerate(zip(lanes.first, offsets, lengths, strict=True)):
        losses[lane, offset : offset + length] = daily[lane, first : first + length]
        if regressors is not None:
            regressors[lane, :length] = given[first : first + length]
    places = np.zeros((3, shape.lanes), np.int32)
    places[:, : lanes.size] = (
        np.stack([lanes.split, lanes.begin, lanes.end]) - lanes.first + offsets
    )
    places[1:] -= 0 if last is None else shape.days + 1 - last
    return _Packed(losses, places[0], places[1], places[2], regressors)


def _forecasts(method: Method, ps: list[float], packed: _Packed) -> Forecasts:
    """With axes for the lane and for p."""
    if method.program.row.one_fit or len(ps) == 1:
        return _kernel(method.program, packed, np.array(ps), method.network)
    each = [_forecasts(method, [p], packed) for p in ps]
    results: Forecasts = jax.tree.map(lambda *x: np.concatenate(x, axis=1), *each)
    return results


def _peeks(method: Method, p: float, packed: _Packed, var: Any) -> bool:
    """Whether some lane's forecasts up to a day change with that day and those after it."""
    day = (packed.begin + packed.end - 1) // 2
    if (day <= packed.training).all():  # nothing is forecast, so pretend to
        day = packed.training * 3 // 4
        packed = packed._replace(training=packed.training // 2)
        var = np.asarray(_forecasts(method, [p], packed).var)[: len(var), 0]
    later = np.arange(packed.losses.shape[1]) >= day[:, None]
    size = np.fmax.reduce(np.abs(packed.losses), axis=1, keepdims=True)
    changed = packed._replace(losses=np.where(later, packed.losses + 3 * size, packed.losses))
    if packed.regressors is not None:
        moved = np.where(later[..., None], 2 * packed.regressors + 1, packed.regressors)
        changed = changed._replace(regressors=moved)
    other = np.asarray(_forecasts(method, [p], changed).var)[: len(var), 0]
    places = np.arange(var.shape[1])
    tested = ((places >= packed.training[:, None]) & (places <= day[:, None]))[: len(var)]
    return not np.allclose(var[tested], other[tested], rtol=1e-7, atol=0, equal_nan=True)


@tuned(0)
def _kernel(program: Program, packed: _Packed, ps: Any, network: Any) -> Forecasts:
    def at(lane: _Packed, p: Array) -> Forecasts:
        in_training = jnp.arange(lane.losses.size, dtype=jnp.int32) < lane.training
        more = (x for x in (network, lane.regressors) if x is not None)
        result = program(jnp.where(in_training, lane.losses, jnp.nan), lane.losses, p, *more)
        day = jnp.arange(result.var.size, dtype=jnp.int32)
        gain = flag(
            jnp.any((day >= lane.begin) & (day < lane.end) & (result.var <= 0)), Status.NOT_POSITIVE
        )
        status = first_fault(result.status, gain, answer_status(result.var[lane.end - 1]))
        return result._replace(status=status)

    def one(lane: _Packed) -> Forecasts:
        if ps.size > 1:
            return jax.vmap(partial(at, lane))(ps)
        results: Forecasts = jax.tree.map(lambda x: x[None], at(lane, ps[0]))
        return results

    if not program.row.one_at_a_time:
        return jax.vmap(one)(packed)
    return in_turn(one, packed, jnp.sum(packed.end > 0, dtype=jnp.int32))

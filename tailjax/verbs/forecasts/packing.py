"""A chunk of runs as a forecaster's kernel takes it, and that kernel."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from tailjax._compiling import tuned
from tailjax.dynamic.forecaster import Forecasts
from tailjax.dynamic.pooled.inputs import Inputs
from tailjax.engine.padding import Shape, in_turn
from tailjax.files.frames.floats import Floats
from tailjax.numerics.status import Status, answer_status, first_fault, flag
from tailjax.verbs.forecasts.forecasters import ConfiguredForecaster, Program
from tailjax.verbs.forecasts.pooled_inputs import Prepared
from tailjax.verbs.forecasts.runs import Runs


class Packed(NamedTuple):
    """Runs are rows. `begin` and `end` are places among the forecasts that the kernel gives."""

    losses: Any
    training: Any
    begin: Any
    end: Any
    regressors: Floats | None
    inputs: Inputs[Floats]  # one that all runs share has only the days' axis
    first: Any  # the days before it are padding in every run


def packed(
    method: ConfiguredForecaster, given: Prepared, runs: Runs, shape: Shape, aligned: bool
) -> Packed:
    """Each run's losses. They end at the chunk's own end if only the last forecasts are made.

    Runs that are `aligned` have the same rows.
    """
    last, lengths = method.program.options.last, runs.end - 1 - runs.first
    offsets = np.zeros_like(lengths) if last is None else shape.days - lengths

    def placed(rows: Floats, more: int = 0) -> Floats:
        """With `more` rows than the losses, if the data has them."""
        own = replace(shape, days=shape.days + more)
        if aligned:
            some = np.atleast_2d(rows)[:, runs.first[0] : runs.end[0] - 1 + more]
            days = slice(offsets[0], offsets[0] + some.shape[1])
            into = (own if rows.ndim > 1 else replace(own, batch=1)).blank(len(some), days)
            into[: len(some), days] = some
            return into if rows.ndim > 1 else into[0]
        into = own.blank()
        for i, row in enumerate(np.broadcast_to(rows, (runs.size, rows.shape[-1]))):
            some = row[runs.first[i] : runs.end[i] - 1 + more]
            into[i, offsets[i] : offsets[i] + some.size] = some
        return into

    regressors = None
    if (table := method.regressors) is not None:
        each = (np.broadcast_to(x, (runs.size, x.size)) for x in table.T)
        regressors = np.stack([placed(x) for x in each], -1)
    fields = {x: placed(y, x == "date") for x, y in given.inputs._asdict().items() if y is not None}
    places = np.zeros((3, shape.batch), np.int32)
    places[:, : runs.size] = np.stack([runs.split, runs.begin, runs.end]) - runs.first + offsets
    places[1:] -= 0 if last is None else shape.days + 1 - last
    training, begin, end = places
    first = np.int32(offsets.min()) if method.program.row.side_by_side else None
    return Packed(placed(given.daily), training, begin, end, regressors, Inputs(**fields), first)


def forecasts(method: ConfiguredForecaster, ps: list[float], chunk: Packed) -> Forecasts:
    """In NumPy, with axes for the run and for p."""
    row = method.program.row
    if not row.one_fit and len(ps) > 1:
        each = [forecasts(method, [p], chunk) for p in ps]
        joined: Forecasts = jax.tree.map(lambda *x: np.concatenate(x, axis=1), *each)
        return joined
    how = np.array(ps, chunk.losses.dtype), method.network
    if row.side_by_side:
        program, days = method.program, None
        if "days" in row.reads:  # one program then serves every holding period
            program, days = program.with_options(days=1), np.int32(program.options.days)
        found = _side_by_side(program, days, jax.tree.map(np.transpose, chunk), *how)
    else:
        found = _run_by_run(method.program, chunk, *how)
    axis = -1 if row.side_by_side else 0
    results: Forecasts = jax.tree.map(lambda x: np.rollaxis(np.asarray(x), axis), found)
    return results


@tuned(0, in_place=True)
def _side_by_side(program: Program, days: Any, chunk: Packed, ps: Any, network: Any) -> Forecasts:
    return _at_each(
        program if days is None else program.with_options(days=days), ps, network, chunk
    )


@tuned(0)
def _run_by_run(program: Program, chunk: Packed, ps: Any, network: Any) -> Forecasts:
    one = partial(_at_each, program, ps, network)
    if program.row.one_at_a_time:
        return in_turn(one, chunk, jnp.sum(chunk.end > 0, dtype=jnp.int32))
    return jax.vmap(one)(chunk)


def _at_each(program: Program, ps: Array, network: Any, run: Packed) -> Forecasts:
    """For one run, or for several with a column each."""

    def rows(size: int) -> Array:
        return jax.lax.broadcasted_iota(jnp.int32, (size, *run.end.shape), 0)

    def at(p: Array) -> Forecasts:
        result = program(training, run.losses, p, *more)
        day = rows(len(result.var))
        gains = (day >= run.begin[None]) & (day < run.end[None]) & (result.var <= 0)
        latest = jnp.take_along_axis(result.var, run.end[None] - 1, 0, mode="clip")[0]
        status = first_fault(
            result.status, flag(gains.any(axis=0), Status.NOT_POSITIVE), answer_status(latest)
        )
        return result._replace(status=status)

    training = jnp.where(rows(len(run.losses)) < run.training[None], run.losses, jnp.nan)
    more: list[object] = [] if run.regressors is None else [run.regressors]
    more += [] if network is None else [network, run.inputs, run.first]
    if ps.size > 1:
        return jax.vmap(at)(ps)
    results: Forecasts = jax.tree.map(lambda x: x[None], at(ps[0]))
    return results

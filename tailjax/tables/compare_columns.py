"""The columns of `compare`: each series' entrants, scored on the days that all have."""

from collections import OrderedDict
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from tailjax.engine.compiling import tuned
from tailjax.engine.padding import Shape
from tailjax.engine.threads import Threads, unpadded
from tailjax.evaluation.comparison import of_differences
from tailjax.evaluation.record import LAGS, Record
from tailjax.evaluation.scores import check_scores, fz0_scores, mean_score
from tailjax.inputs.alignment import close_gaps, forecast_rows
from tailjax.inputs.frames import Floats
from tailjax.inputs.losses import Losses
from tailjax.numerics.arrays import count
from tailjax.numerics.status import Status, first_fault, flag


class Entrant(NamedTuple):
    var: Floats
    shortfall: Floats | None
    status: NDArray[np.int32]  # for each series, the first fault of the fits


def ranked(
    losses: Losses, entrants: list[Entrant], p: float, by_fz0: bool, threads: Threads
) -> dict[str, Any]:
    """The table's columns, with a row for each series and entrant."""
    rows = forecast_rows([x.var for x in entrants])
    shape = Shape.for_job(len(losses), rows.stop - rows.start)

    def work(chunk: slice) -> Any:
        seen = losses.chunk(chunk)[:, rows]
        unknown = np.full_like(seen, np.nan)
        var = [x.var[chunk, rows] for x in entrants]
        es = [unknown if x.shortfall is None else x.shortfall[chunk, rows] for x in entrants]
        absent = np.isnan([*var, *es] if by_fz0 else var)
        common = ~np.isnan(seen) & ~(absent & ~absent.all(axis=2, keepdims=True)).any(axis=0)
        seen, *packed = map(shape.pad, close_gaps(common, [seen, *var, *es]))
        forecasts = np.split(np.stack(packed, axis=1), 2, axis=1)
        return unpadded(_kernel(by_fz0, seen, forecasts[0], forecasts[1], p), chunk)

    columns = threads.over(work, len(losses), shape, "compare")
    return {name: column.ravel() for name, column in columns.items()}


@tuned(0)
def _kernel(by_fz0: bool, losses: Any, var: Any, shortfall: Any, p: Any) -> dict[str, Array]:
    return jax.vmap(partial(_one_series, by_fz0, p))(losses, var, shortfall)


def _one_series(
    by_fz0: bool, p: Array, losses: Array, var: Array, shortfall: Array
) -> dict[str, Array]:
    checks = jax.vmap(check_scores, (None, 0, None))(losses, var, p)
    joint = jax.vmap(fz0_scores, (None, 0, 0, None))(losses, var, shortfall, p)
    daily = joint if by_fz0 else checks
    means = jax.vmap(mean_score)(daily)
    best = jnp.nanargmin(means)

    def row(var: Array, checks: Array, joint: Array, own: Array, mean: Array) -> dict[str, Array]:
        record = Record.from_consecutive(jnp.where(jnp.isnan(var), jnp.nan, losses), var)
        hits, rank = count(record.hit), 1 + count(means < mean).astype(var.dtype)
        difference = of_differences(own - daily[best])
        return OrderedDict(  # JAX would sort the keys of a dict
            rank=jnp.where(jnp.isnan(mean), jnp.nan, rank),
            n=record.n,
            hits=hits,
            hit_rate=hits.astype(var.dtype) / record.n.astype(var.dtype),
            loss=mean_score(checks),
            fz0=mean_score(joint),
            dm_p=jnp.where(rank == 1, jnp.nan, difference.p_value),
            dq_p=record.dynamic_quantile(p, LAGS).p_value,
            status=first_fault(
                flag(jnp.isinf(mean), Status.NOT_FINITE),
                flag(jnp.isnan(difference.p_value), Status.TOO_FEW_OBSERVATIONS),
            ),
        )

    return jax.vmap(row)(var, checks, joint, daily, means)

"""Running a forecaster on each series and each window of training rows."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from numpy.typing import NDArray

from tailjax.dynamic.forecaster import Forecasts
from tailjax.engine.compiling import tuned
from tailjax.engine.padding import Shape
from tailjax.engine.threads import Threads, unpadded
from tailjax.inputs.frames import Floats
from tailjax.inputs.losses import Losses
from tailjax.inputs.notices import words
from tailjax.inputs.windows import Window
from tailjax.numerics.status import Status, first_fault, flag
from tailjax.tables.forecast_result import Forecast
from tailjax.tables.forecasters import Method

_IN_A_ROW = 8  # series to a call, where they run one at a time


def run_forecaster(
    losses: Losses, p: float, method: Method, windows: list[Window], threads: Threads
) -> Forecast:
    """Where no row is left to forecast, `VaR` and `ES` have none, so a worker sends little."""
    rows = len(losses.index)
    # Each pair of a series and a window takes one lane, so few series with many refits batch too.
    jobs = len(losses) * len(windows)
    shape = Shape.for_job(jobs, max(w.stop - w.first for w in windows))
    if method.row.one_at_a_time:
        shape = replace(shape, lanes=min(shape.lanes, _IN_A_ROW))
    # Without train, only the next day is forecast, and the rows before it need no memory.
    skipped = rows if windows[0].split == rows else 0
    # Every cell is written below, so that the threads share the cost of touching the memory.
    var, shortfall = (np.empty((len(losses), rows + 1 - skipped)) for _ in range(2))

    def work(chunk: slice) -> tuple[dict[str, Any], Any]:
        pairs = [divmod(job, len(windows)) for job in range(chunk.start, chunk.stop)]
        lanes = [(series, windows[number]) for series, number in pairs]
        results = unpadded(_kernel(method, *_pack(losses, lanes, shape), p), chunk)
        for lane, (series, w) in enumerate(lanes):
            stop = w.stop + (w.stop == rows)  # the last window also gives the next day
            if w is windows[0]:
                var[series, : w.split - skipped] = shortfall[series, : w.split - skipped] = np.nan
            days = slice(w.split - w.first, stop - w.first)
            var[series, w.split - skipped : stop - skipped] = results.var[lane, days]
            shortfall[series, w.split - skipped : stop - skipped] = results.shortfall[lane, days]
        return results.details, results.status

    details, status = threads.over(work, jobs, shape, "forecast")
    last = losses.marked_if_stale(status[len(windows) - 1 :: len(windows)])
    following = {"VaR": var[:, -1], "ES": shortfall[:, -1], "status": words(last)}
    return Forecast(
        _like_data(var[:, :-1], losses),
        _like_data(shortfall[:, :-1], losses),
        pd.DataFrame(following, index=losses.row_labels),
        _table_of_fits(losses, windows, details, status),
        p,
    )


def _pack(
    losses: Losses, lanes: list[tuple[int, Window]], shape: Shape
) -> tuple[Floats, NDArray[np.int32]]:
    """Each lane's losses from the start of its window, and how many of them are for training."""
    offset = lanes[0][0]
    block = losses.chunk(slice(offset, lanes[-1][0] + 1))
    packed, training = shape.blank(), np.zeros(shape.lanes, np.int32)
    for lane, (series, w) in enumerate(lanes):
        packed[lane, : w.stop - w.first] = block[series - offset, w.first : w.stop]
        training[lane] = w.split - w.first
    return packed, training


@tuned(0)
def _kernel(method: Method, chunk: Any, training: Any, p: float) -> Forecasts:
    def one(losses: Array, split: Array) -> Forecasts:
        in_training = jnp.arange(losses.size + 1, dtype=jnp.int32) < split
        result = method(jnp.where(in_training[:-1], losses, jnp.nan), losses, p)
        gain = flag(jnp.any(~in_training & (result.var <= 0)), Status.NOT_POSITIVE)
        return result._replace(status=first_fault(result.status, gain))

    if method.row.one_at_a_time:
        results: Forecasts = jax.lax.map(lambda lane: one(*lane), (chunk, training))
        return results
    return jax.vmap(one)(chunk, training)


def _like_data(values: Floats, losses: Losses) -> pd.DataFrame:
    return pd.DataFrame(values.T, losses.index[: values.shape[1]], losses.names, copy=False)


def _table_of_fits(
    losses: Losses, windows: list[Window], details: dict[str, Any], status: Any
) -> pd.DataFrame:
    table = {
        "series": losses.row_labels.repeat(len(windows)),
        "first": losses.index[np.tile([w.first for w in windows], len(losses))],
        "last": losses.index[np.tile([w.split - 1 for w in windows], len(losses))],
    }
    for name, values in details.items():
        if values.ndim == 1:
            table[name] = values
        else:
            table |= {f"{name}{i}": column for i, column in enumerate(values.T, start=1)}
    return pd.DataFrame(table | {"status": words(status)})

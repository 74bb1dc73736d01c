"""The DQ test's Monte Carlo p-values for a large job, as a compiled loop. It only adds speed.

Each series' VaR is regressed on each simulated record of hits, which is most of a backtest's work.
In NumPy each step of that is a pass over all records. Here a record's numbers stay in the cache.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from tailjax._compiling import tuned
from tailjax.evaluation.regression import is_new
from tailjax.evaluation.simulation import Null, least_tie
from tailjax.evaluation.trial import Trial
from tailjax.files.frames.floats import Floats, Rows
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.xla import as_one_kernel

LEAST_SERIES = 512
"""In a job, for the loop to repay its compiling."""
_AT_ONCE = 64  # series

_entry = partial(jax.lax.dynamic_index_in_dim, keepdims=False, allow_negative_indices=False)


def dynamic_quantile(null: Null, trial: Trial, own: Rows) -> Floats:
    """`Null.dynamic_quantile`, for a trial whose only regressor besides the hits is the VaR."""
    statistic, records = trial.dynamic_quantile.statistic[own], null.records
    least = least_tie(statistic) * trial.p * (1 - trial.p)
    hit_days = _padded(records.day, _next_power_of_two(len(records.day)), records.hits.size)
    simulated = jax.device_put((hit_days.T, records.hits, *records.on_lags[::2]))
    (var, squares), counts = trial.design, []
    for first in range(0, own.size, _AT_ONCE):
        some = slice(first, first + _AT_ONCE)
        table = _padded(var[own[some], 0].T, _next_power_of_two(var.shape[2]), _AT_ONCE)
        numbers = _padded(np.stack([squares[0, 0, own[some]], least[some]]), 2, _AT_ONCE)
        counts.append(_as_large(table, numbers, simulated, np.int32(trial.days)))
    p_values = (1 + np.concatenate(counts)[: own.size]) / (1 + records.hits.size)
    return np.where(np.isnan(statistic), np.nan, p_values)


def _next_power_of_two(size: int) -> int:
    return 1 << (size - 1).bit_length()


def _padded(table: Any, rows: int, columns: int) -> Any:
    padded = np.zeros((rows, columns), table.dtype)
    padded[: len(table), : table.shape[1]] = table
    return padded


@tuned(in_place=True)
def _as_large(var: Any, numbers: Any, simulated: tuple[Any, ...], days: Any) -> Array:
    """For each column of `var`, how many records explain as much as the series' own hits do.

    It is `regression.with_regressors` for one regressor, a record at a time.
    """
    (squares, least), (hit_days, hits, explained, mixing) = numbers, simulated
    lags = range(mixing.shape[1])
    weights = [[mixing[:, i, j] for j in lags] for i in lags]

    def record(count: Array, one: Any) -> tuple[Array, None]:
        hit_days, hits, explained, weights = one

        def add(i: Array, sums: list[Array]) -> list[Array]:
            day = _entry(hit_days, i)
            return [x + _entry(var, day + lag * days) for lag, x in enumerate(sums)]

        sums = loops.fori_loop(jnp.int32(0), hits, add, [jnp.zeros_like(least) for _ in lags])
        with_residual, *with_lags = (sum(map(jnp.multiply, row, sums)) for row in weights)
        left = squares - sum(x * x for x in with_lags)
        added = with_residual**2 / jnp.where(is_new(left, squares), left, jnp.inf)
        return count + (explained + added >= least).astype(jnp.int32), None

    each, none = (hit_days, hits, explained, weights), jnp.zeros(least.shape, jnp.int32)
    counts: Array = as_one_kernel(lambda: loops.scan(record, none, each))[0]
    return counts

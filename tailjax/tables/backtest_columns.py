"""The columns of `backtest`: each series' tested days, through every test."""

from collections import OrderedDict
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from tailjax.engine.compiling import tuned
from tailjax.engine.padding import Shape
from tailjax.engine.threads import Threads, unpadded
from tailjax.evaluation import simulation
from tailjax.evaluation.record import LAGS, Record
from tailjax.evaluation.scores import check_loss, fz0_scores, mean_score
from tailjax.inputs.alignment import close_gaps
from tailjax.inputs.frames import Floats
from tailjax.inputs.losses import Losses
from tailjax.inputs.notices import words
from tailjax.numerics.arrays import count, mean_where
from tailjax.numerics.status import Status, first_fault, flag

_ZONES = np.array(["green", "yellow", "red", None], dtype=object)


def table(
    p: float,
    draws: int,
    seed: int,
    rows: slice,
    losses: Losses,
    forecasts: list[Floats],
    threads: Threads,
) -> pd.DataFrame:
    shape = Shape.for_job(len(losses), rows.stop - rows.start)
    simulated = _simulate(seed, p, shape.days, draws)

    def work(chunk: slice) -> Any:
        given = [losses.chunk(chunk)[:, rows], *(x[chunk, rows] for x in forecasts)]
        both = ~np.isnan(given[0]) & ~np.isnan(given[1])
        packed = [shape.pad(x) for x in close_gaps(both, given)]
        lengths = np.count_nonzero(both, axis=1).astype(np.int32)
        n = lengths[0] if np.ptp(lengths) == 0 else np.resize(lengths, shape.lanes)
        return unpadded(_kernel(packed, n, p, simulated), chunk)

    table = threads.over(work, len(losses), shape, "backtest")
    table.update(traffic_light=_ZONES[table["traffic_light"]], status=words(table["status"]))
    return pd.DataFrame(table, index=losses.row_labels)


@tuned(1, 2, 3)
def _simulate(seed: int, p: float, days: int, draws: int) -> tuple[Array, Array]:
    key = jax.random.key(seed)
    return simulation.hit_days(key, p, days, draws), simulation.mean_excesses(key, draws)


@tuned()
def _kernel(chunk: Any, n: Any, p: Any, simulated: tuple[Array, Array]) -> dict[str, Array]:
    """`n` is one number if all lanes have as many days, so that they can share the simulation."""
    return jax.vmap(partial(_one_series, p, *simulated), (0, 0 if n.ndim else None))(chunk, n)


def _one_series(
    p: Array, hit_days: Array, mean_excesses: Array, series: list[Array], n: Array
) -> dict[str, Array]:
    losses, var = series[:2]
    record = Record.from_consecutive(losses, var)
    hits, exact = count(record.hit), simulation.p_values(record, n, p, hit_days, LAGS)
    table = OrderedDict(  # JAX would sort the keys of a dict
        n=record.n,
        hits=hits,
        hit_rate=hits.astype(var.dtype) / record.n.astype(var.dtype),
        loss=check_loss(losses, var, p),
        kupiec_p=record.kupiec(p).p_value,
        christoffersen_p=record.christoffersen(p).p_value,
        independence_p=record.independence().p_value,
        dq_p=record.dynamic_quantile(p, LAGS).p_value,
        kupiec_mc_p=exact.kupiec,
        christoffersen_mc_p=exact.christoffersen,
        independence_mc_p=exact.independence,
        dq_mc_p=exact.dynamic_quantile,
        traffic_light=record.traffic_light(p),
    )
    for shortfall in series[2:]:
        days, means = record.hit & ~jnp.isnan(shortfall), mean_excesses.astype(var.dtype)
        table["es_ratio"] = mean_where(days, losses) / mean_where(days, shortfall)
        table["es_p"] = simulation.shortfall_test(losses, var, shortfall, means).p_value
        table["fz0"] = mean_score(fz0_scores(losses, var, shortfall, p))
    table["status"] = first_fault(
        flag(jnp.isnan(table["dq_p"]), Status.TOO_FEW_OBSERVATIONS),
        flag(jnp.isinf(table["loss"]), Status.NOT_FINITE),
    )
    return table

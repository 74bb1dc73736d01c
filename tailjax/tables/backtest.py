"""`backtest`: how well anyone's forecasts held, for each series."""

from collections import OrderedDict
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from tailjax.engine.compiling import tuned
from tailjax.engine.job import Job, Part, counted
from tailjax.engine.padding import Shape
from tailjax.engine.running import verb
from tailjax.engine.threads import Threads, unpadded
from tailjax.errors import InputError
from tailjax.evaluation import simulation
from tailjax.evaluation.record import LAGS, Record
from tailjax.evaluation.scores import check_loss, fz0_scores, mean_score
from tailjax.inputs.alignment import aligned, close_gaps, forecast_rows, require_forecasts
from tailjax.inputs.arguments import positive_count, probability, random_seed
from tailjax.inputs.frames import Floats
from tailjax.inputs.losses import Losses
from tailjax.inputs.notices import words
from tailjax.numerics.arrays import count, mean_where
from tailjax.numerics.status import Status, first_fault, flag
from tailjax.tables.forecast_result import Forecast, with_fit_faults

_DRAWS = 999
_ZONES = np.array(["green", "yellow", "red", None], dtype=object)


@verb
def backtest(
    data: Any,
    VaR: Any,
    p: float,
    ES: Any = None,
    *,
    kind: str = "returns",
    weights: Any = None,
    log_returns: bool = False,
    draws: int = _DRAWS,
    seed: int = 0,
    progress: bool | None = None,
    client: Any = None,
) -> Job[pd.DataFrame]:
    """Test VaR forecasts against the losses that followed.

    `data`, `kind`, `weights`, `log_returns`, `progress` and `client` are as in `estimate`.

    Args:
        VaR: positive losses in the data's unit, each in the row of the day that it is for. A
            DataFrame or Series is aligned by label, and an array must have the data's shape.
        p: the probability of exceeding the VaR that the forecasts were made for.
        ES: forecasts laid out like `VaR`. They add the columns es_ratio, es_p and fz0.
        draws: how many records to simulate for the Monte Carlo p-values.
        seed: of the simulation, which all series share.

    Returns:
        A row for each series: n, the days with both a loss and a forecast; hits; hit_rate; loss,
        the mean check loss; kupiec_p, christoffersen_p, independence_p and dq_p, where a small
        p-value rejects the forecasts; the same four by Monte Carlo, kupiec_mc_p and so on, which
        hold however few hits are expected; traffic_light; es_ratio, the mean loss over the mean ES
        on the days of a hit; es_p, small if ES is too low; fz0, the mean score of VaR and ES
        together; and status.
    """
    p, draws, seed = probability(p), positive_count(draws, "draws"), random_seed(seed)
    losses = Losses(data, kind, weights, log_returns)
    forecasts = [aligned(VaR, "VaR", losses)]
    if ES is not None:
        forecasts.append(aligned(ES, "ES", losses, allow_infinite=True))
    require_forecasts(forecasts[:1])
    compute = partial(_table, p, draws, seed, forecast_rows(forecasts[:1]))
    return Job("backtests", losses, compute, forecasts, progress=progress, client=client)


def of_own_forecasts(job: Job[Forecast]) -> Job[pd.DataFrame]:
    """The job that makes the forecasts of `job` and tests them, so that they need not be kept."""
    compute = partial(_forecast_and_test, job.compute)
    return Job("backtests", job.losses, compute, job.beside, progress=job.progress)


def _forecast_and_test(
    forecast: Callable[[Losses, Any, Threads], Part[Forecast]],
    losses: Losses,
    beside: Any,
    threads: Threads,
) -> Part[pd.DataFrame]:
    result = forecast(losses, beside, threads).value
    if result.VaR.empty:
        raise InputError("no rows are left after --train to test on. Give an earlier one.")
    forecasts = [result.VaR.to_numpy().T, result.ES.to_numpy().T]
    tests = _table(result.p, _DRAWS, 0, forecast_rows(forecasts[:1]), losses, forecasts, threads)
    return counted(with_fit_faults(tests.value, result))


def _table(
    p: float,
    draws: int,
    seed: int,
    rows: slice,
    losses: Losses,
    forecasts: list[Floats],
    threads: Threads,
) -> Part[pd.DataFrame]:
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
    return counted(pd.DataFrame(table, index=losses.row_labels))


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

"""`backtest`: how well anyone's forecasts held, for each series."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from tailjax.engine.job import Job, Part, counted
from tailjax.engine.running import verb
from tailjax.engine.threads import Threads
from tailjax.errors import InputError
from tailjax.inputs.alignment import aligned, forecast_rows, require_forecasts
from tailjax.inputs.arguments import positive_count, probability, random_seed
from tailjax.inputs.frames import Floats
from tailjax.inputs.losses import Losses
from tailjax.tables import backtest_columns
from tailjax.tables.forecast_result import Forecast, with_fit_faults

_DRAWS = 999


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
    return counted(backtest_columns.table(p, draws, seed, rows, losses, forecasts, threads))

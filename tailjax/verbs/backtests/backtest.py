"""`backtest`: how well anyone's forecasts held, for each series."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from tailjax._diagnostics import about
from tailjax._spelling import either
from tailjax._types import (
    Client,
    Gaps,
    Kind,
    Table,
    Unit,
)
from tailjax.engine.job import Job, Part, counted
from tailjax.engine.running import verb
from tailjax.engine.threads import Threads
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats
from tailjax.market.alignment import aligned, forecast_rows, require_forecasts
from tailjax.market.market import Market
from tailjax.numerics.status import Status, words
from tailjax.portfolio.book import Book
from tailjax.portfolio.coverage import assessed
from tailjax.portfolio.portfolio import Portfolio
from tailjax.verbs import inputs
from tailjax.verbs.arguments import positive_count, probability, random_seed
from tailjax.verbs.backtests import backtest_columns, supervisor
from tailjax.verbs.forecasts.forecast import Forecasting
from tailjax.verbs.forecasts.result import Forecast

_DRAWS = 999
_ENOUGH_DAYS, _ANOTHER_UNIT = 20, 15
_PEEKS = (
    "the VaR of {} rises on the very days of large moves, so it seems to know them. Each row must "
    "be made from the days before it: shift it by one row."
)
MISSED = (
    "{} had no VaR on some days, which the column missed counts. They are not tested, but a "
    "supervisor counts each as an exception."
)
_UNIT = (
    "the VaR of {} is about {:g} times the data's own quantile, so it seems to be in another unit. "
    "Give both in percent, as fractions or in money."
)


@verb
def backtest(
    data: Market | Table,
    VaR: Table,
    p: float,
    ES: Table | None = None,
    *,
    portfolio: Portfolio | None = None,
    days: int = 1,
    kind: Kind = "returns",
    unit: Unit | None = None,
    weights: Table | None = None,
    positions: Table | None = None,
    over_time: bool = False,
    gaps: Gaps = "drop",
    log_returns: bool = False,
    actual: Table | None = None,
    draws: int = _DRAWS,
    seed: int = 0,
    progress: bool | None = None,
    client: Client | None = None,
) -> Job[pd.DataFrame]:
    """Test VaR forecasts against the losses that followed.

    `data`, `portfolio`, the short ways to write those two, `progress` and `client` are as in
    `estimate`.

    Args:
        VaR: positive losses in the data's unit, each in the row of the day that it is for. A
            DataFrame or Series is aligned by label, and an array must have the data's shape.
        p: the probability of exceeding the VaR that the forecasts were made for.
        ES: forecasts laid out like `VaR`. They add the columns that judge them.
        days: the holding period that the forecasts were made for. The tests allow for the overlap.
        actual: the profits that were really made, laid out like `VaR`. They add actual_hits_250,
            and the supervisor's zone and plus factor then go by the higher count.
        draws: how many records to simulate for the Monte Carlo p-values.
        seed: of the simulation, which all series share.

    Returns:
        A row for each series: n, the days with both a loss and a forecast; hits; hit_rate; loss,
        the mean check loss; kupiec_p, christoffersen_p, independence_p and dq_p, where a small
        p-value rejects the forecasts; the same four by Monte Carlo, kupiec_mc_p and so on, which
        hold however few hits are expected, and which the first four repeat if `days` is above 1;
        duration_p, small if the waits between hits have a memory; traffic_light; es_ratio, the
        mean loss over the mean ES on the days of a hit; es_p and acerbi_szekely_p, small if ES is
        too low; fz0, the mean score of VaR and ES together; status; hits_250, traffic_light_250 and
        plus_factor, Basel's on the last 250 days; untested, the days with a VaR and no loss; and
        missed, those since the first one-day VaR that have a loss and no VaR.

    Example:
        >>> returns = tailjax.example_prices().pct_change().iloc[-1000:, :2]
        >>> var = 2.33 * returns.rolling(250).std().shift()
        >>> tailjax.backtest(returns, var, 0.01)["n"].tolist()
        [750, 750]
    """
    p, draws, seed = probability(p), positive_count(draws, "draws"), random_seed(seed)
    book = inputs.book_for(
        data,
        portfolio,
        days,
        kind=kind,
        unit=unit,
        gaps=gaps,
        log_returns=log_returns,
        weights=weights,
        positions=positions,
        over_time=over_time,
    )
    job = backtest_job(book, VaR, p, ES, actual, draws, seed)
    return replace(job, progress=progress, client=client)


def backtest_job(
    book: Book,
    VaR: Table,
    p: float,
    ES: Table | None = None,
    actual: Table | None = None,
    draws: int = _DRAWS,
    seed: int = 0,
) -> Job[pd.DataFrame]:
    """The job that tests forecasts against a book's losses."""
    forecasts = [aligned(VaR, "VaR", book)]
    if ES is not None:
        forecasts.append(aligned(ES, "ES", book, allow_infinite=True))
    require_forecasts(forecasts[:1])
    compute: Callable[..., Part[pd.DataFrame]]
    compute = partial(_table, p, draws, seed, forecast_rows(forecasts[:1]))
    if actual is not None:
        compute = partial(_with_actual, p, compute)
        forecasts.append(-aligned(actual, "the actual profits", book, signed=True))
    return Job("backtests", book, compute, forecasts)


def _with_actual(
    p: float,
    compute: Callable[..., Part[pd.DataFrame]],
    book: Book,
    tables: list[Floats],
    threads: Threads,
) -> Part[pd.DataFrame]:
    part, (hits, n) = (
        compute(book, tables[:-1], threads),
        supervisor.last_year(tables[-1], tables[0]),
    )
    table, n = part.value.assign(actual_hits_250=hits), n * (book.days == 1)
    worse = (hits > table["hits_250"]) & (n > 0)
    table.loc[worse, "traffic_light_250"] = backtest_columns.ZONES[supervisor.zones(hits, n, p)][
        worse
    ]
    table.loc[worse, "plus_factor"] = supervisor.plus_factors(hits, n, p)[worse]
    return part._replace(value=table)


def of_own_forecasts(job: Job[Forecast]) -> Job[pd.DataFrame]:
    """The job that makes the forecasts of `job` and tests them, so that they need not be kept."""
    assert isinstance(job.compute, Forecasting)
    if job.compute.windows[0].split == len(job.book.index):
        raise InputError(
            f"no rows are left after {either('train', '--train')} to test on. Give an earlier one."
        )
    return Job(
        "backtests", job.book, partial(_forecast_and_test, job.compute), progress=job.progress
    )


def _forecast_and_test(
    forecasting: Forecasting, book: Book, _: None, threads: Threads
) -> Part[pd.DataFrame]:
    run = forecasting.run(book, threads)
    forecasts, faults = [run.var[0, :, :-1], run.shortfall[0, :, :-1]], run.first_faults()
    rows = forecast_rows(forecasts[:1])
    table = _table(forecasting.ps[0], _DRAWS, 0, rows, book, forecasts, threads).value
    table["status"] = np.where(faults == Status.OK, table["status"], words(faults))
    return counted(table)._replace(diagnostics=run.assessment.diagnostics)


def _table(
    p: float,
    draws: int,
    seed: int,
    rows: slice,
    book: Book,
    forecasts: list[Floats],
    threads: Threads,
) -> Part[pd.DataFrame]:
    table = backtest_columns.table(p, draws, seed, rows, book, forecasts, threads)
    assessment = assessed(book, first=rows.start)
    table = table.assign(
        status=words(assessment.over(table["status"].to_numpy())), **assessment.columns
    )
    knowing = table.index[table.pop("knows_its_day") & (book.days == 1)]
    assessment.diagnostics.append(about("forecast_peeks", _PEEKS, knowing))
    assessment.diagnostics.append(about("days_missed", MISSED, table.index[table["missed"] > 0]))
    # Only a series with no hits, or with very many, can have its VaR in another unit.
    odd = (table["n"] >= _ENOUGH_DAYS) & ~table["hit_rate"].between(1e-9, max(0.2, 1.5 * p))
    for series in np.flatnonzero(odd).tolist():
        both = np.stack([book.past_losses(slice(series, series + 1))[0], forecasts[0][series]])
        seen, var = both[:, ~np.isnan(both).any(axis=0)]
        ratio = np.median(var) / max(np.quantile(np.abs(seen), 1 - max(p, 2 / seen.size)), 1e-300)
        if 0 < ratio < 1e200 and not 1 / _ANOTHER_UNIT < ratio < _ANOTHER_UNIT:
            said = _UNIT.format("{}", 10.0 ** round(np.log10(ratio)))
            assessment.diagnostics.append(about("forecast_unit", said, table.index[[series]]))
    return counted(table)._replace(diagnostics=assessment.diagnostics)

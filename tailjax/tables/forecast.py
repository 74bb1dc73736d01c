"""`forecast`: each day's VaR and ES from the days before it, for each series."""

from functools import partial
from typing import Any

import pandas as pd

from tailjax.dynamic.caviar.models import Model
from tailjax.engine.job import Job, Part
from tailjax.engine.running import verb
from tailjax.engine.threads import Threads
from tailjax.inputs.arguments import probability
from tailjax.inputs.losses import Losses
from tailjax.inputs.windows import Window, plan
from tailjax.tables.forecast_result import Forecast, blank, status_counts
from tailjax.tables.forecasters import Method, given, select
from tailjax.tables.refits import run_forecaster


@verb
def forecast(
    data: Any,
    p: float = 0.01,
    method: str = "auto",
    *,
    model: str | Model | None = None,
    train: Any = None,
    refit: int | None = None,
    window: int | None = None,
    kind: str = "returns",
    weights: Any = None,
    log_returns: bool = False,
    standard_errors: bool = False,
    smoother: str | None = None,
    bandwidth: str | None = None,
    progress: bool | None = None,
    client: Any = None,
) -> Job[Forecast]:
    """Forecast each series' VaR and ES one day ahead.

    `data`, `kind`, `weights`, `log_returns`, `progress` and `client` are as in `estimate`.

    Args:
        p: the probability of exceeding the VaR. 0.01 gives the 99% VaR.
        method: "auto", "caviar", "caviar_evt", "kernel", "kernel_evt" or "historical".
        model: a CAViaR model's name, or a `caviar.Model`. By default "asymmetric_slope". Given
            with "auto", it makes the method "caviar", and so does `standard_errors`.
        train: how many rows to fit on, or the last date to. Later rows are forecast. Without it,
            all rows are fitted and only `next` is filled.
        refit: fit again every so many rows. By default the first fit serves throughout.
        window: fit on only so many of the latest rows. By default on all rows so far.
            "historical" moves a window of its training length on by a day at a time.
        standard_errors: add the columns se1, se2, … to `fits`, for CAViaR.
        smoother: for the kernel methods: "dkll" (the default), "wdkll" or "nadaraya_watson".
        bandwidth: for the kernel methods: "rule" (the default) or "cv".
    """
    p = probability(p)
    options = given(
        model=model, standard_errors=standard_errors, smoother=smoother, bandwidth=bandwidth
    )
    chosen = select(method, options)
    losses = Losses(data, kind, weights, log_returns)
    windows = plan(len(losses.index), losses.dates, train, refit, window)
    compute, join = partial(_part, p, chosen, windows), partial(_joined, losses)
    return Job("forecasts", losses, compute, join=join, progress=progress, client=client)


def _part(
    p: float, method: Method, windows: list[Window], losses: Losses, _: None, threads: Threads
) -> Part[Forecast]:
    result = run_forecaster(losses, p, method, windows, threads)
    return Part(result, status_counts(result))


def _joined(losses: Losses, parts: list[Forecast]) -> Forecast:
    def days(tables: list[pd.DataFrame]) -> Any:
        if tables[0].empty:
            whole = blank(losses.index, losses.names)
        else:
            whole = tables[0] if len(tables) == 1 else pd.concat(tables, axis=1)
        return whole.iloc[:, 0] if losses.is_one_series else whole

    return Forecast(
        days([x.VaR for x in parts]),
        days([x.ES for x in parts]),
        pd.concat([x.next for x in parts]),
        pd.concat([x.fits for x in parts], ignore_index=True),
        parts[0].p,
    )

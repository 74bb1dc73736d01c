"""`forecast`: each day's VaR and ES from the days before it, for each series."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tailjax.dynamic.models import Model
from tailjax.tables.arguments import probability
from tailjax.tables.batches import in_batches
from tailjax.tables.forecasters import given, select
from tailjax.tables.frames import as_frame
from tailjax.tables.losses import Losses
from tailjax.tables.notices import warn_of_counts
from tailjax.tables.refits import run_forecaster
from tailjax.tables.results import Forecast, blank, status_counts
from tailjax.tables.windows import plan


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
) -> Forecast:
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
    if client is not None:
        return _on_cluster(locals())
    p = probability(p)
    options = given(
        model=model, standard_errors=standard_errors, smoother=smoother, bandwidth=bandwidth
    )
    chosen = select(method, options)
    losses = Losses(data, kind, weights, log_returns)
    windows = plan(len(losses.index), losses.dates, train, refit, window)
    result = run_forecaster(losses, p, chosen, windows, progress)
    warn_of_counts(status_counts(result), "forecasts")
    return result


def without_days(*arguments: Any, **keywords: Any) -> Forecast:
    """`forecast` with no rows in `VaR` and `ES`, which are most of what a worker would send."""
    result = forecast(*arguments, **keywords)
    return replace(result, VaR=result.VaR.iloc[:0].copy(), ES=result.ES.iloc[:0].copy())


def _on_cluster(arguments: dict[str, Any]) -> Forecast:
    data, by_day = arguments["data"], arguments["train"] is not None
    parts = list(in_batches(forecast if by_day else without_days, arguments, "forecasts"))
    var, shortfall = (pd.concat([vars(x)[name] for x in parts], axis=1) for name in ("VaR", "ES"))
    if not by_day:
        var, shortfall = (blank(as_frame(data, "the data").index, var.columns) for _ in range(2))
    one_series = arguments["weights"] is None and np.ndim(data) == 1
    return Forecast(
        var.iloc[:, 0] if one_series else var,
        shortfall.iloc[:, 0] if one_series else shortfall,
        pd.concat([x.next for x in parts]),
        pd.concat([x.fits for x in parts], ignore_index=True),
        parts[0].p,
    )

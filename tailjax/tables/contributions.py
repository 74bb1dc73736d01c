"""`contributions`: each asset's part in each portfolio's VaR and ES."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tailjax._choices import choice
from tailjax.engine.job import Job, Part
from tailjax.engine.padding import Shape
from tailjax.engine.running import verb
from tailjax.engine.threads import Threads
from tailjax.errors import InputError
from tailjax.inputs.arguments import named_options, probability
from tailjax.inputs.frames import Floats
from tailjax.inputs.gate import checked
from tailjax.inputs.losses import Losses
from tailjax.inputs.notices import words
from tailjax.inputs.regressors import known_by_then
from tailjax.tables import estimators, forecasters
from tailjax.tables.own_methods import is_forecaster
from tailjax.tables.slopes import Slopes, of_estimate, of_forecast

_OPTIONS = ("model", "standard_errors", "smoother", "bandwidth", "moderate", "tail_share")


@verb
def contributions(
    data: Any,
    weights: Any = None,
    p: float = 0.01,
    method: Any = "auto",
    *,
    days: int = 1,
    kind: str = "returns",
    positions: Any = None,
    over_time: bool = False,
    gaps: str = "drop",
    regressors: Any = None,
    tomorrow: bool = False,
    smooth: bool = True,
    options: Mapping[str, Any] | None = None,
    progress: bool | None = None,
    client: Any = None,
) -> Job[pd.DataFrame]:
    """Split each portfolio's VaR and ES among its assets, by differentiating the fit.

    `data`, `weights`, `days`, `kind`, `positions`, `over_time`, `gaps`, `progress` and `client` are
    as in `estimate`, and `regressors` as in `forecast`.

    Args:
        p: the probability of exceeding the VaR.
        method: one of `estimate`'s or `forecast`'s methods.
        tomorrow: split the next day's forecast. Methods that only `forecast` has always do.
        smooth: share each day's weight among days with losses of about its size, which is far more
            accurate. False gives the fit's own derivative, as CAViaR and tomorrow's "auto" do.
        options: the method's own, as in `estimate`, or keywords of `forecast` such as `model`.

    Returns:
        A row for each portfolio and asset: series, asset, weight; marginal_VaR, the derivative in
        the weight; component_VaR, that times the weight; marginal_ES and component_ES; and the
        portfolio's VaR, ES and status. The components add up to the VaR and the ES. Positions add
        the column position, and their weight is their value. A traded book's weights are its
        latest, and unless it is `tomorrow`'s, a component is that of the asset as it was held.
    """
    if weights is None and positions is None:
        raise InputError("contributions are those of a portfolio's assets. Give it weights.")
    p, options = probability(p), named_options(options)
    losses = checked(data, kind, weights, positions, over_time, gaps, False, days)
    if callable(method):
        tomorrow = tomorrow or is_forecaster(method)
    elif isinstance(method, str):
        known = dict.fromkeys([*estimators.ESTIMATORS, *forecasters.FORECASTERS])
        tomorrow = choice(method, known, "method") not in estimators.ESTIMATORS or tomorrow
    else:
        tomorrow = True
    outside = forecasters.given(regressors=known_by_then(regressors, losses))
    slopes_of: Callable[[Losses, slice, Shape], Slopes]
    if tomorrow or outside:
        given = forecasters.given(
            **{choice(key, _OPTIONS, "option"): x for key, x in options.items()}
        )
        forecaster = forecasters.select(method, given | outside, losses.days)
        slopes_of = partial(
            of_forecast, forecaster, smooth and not forecaster.program.row.has_memory, p
        )
        repaid_by = forecaster.program.row.repaid_by
        tomorrow, losses = True, replace(losses, trades=None, days=1)
    else:
        estimator = estimators.chosen(method, options)[0]
        repaid_by = estimator.repaid_by
        slopes_of = partial(of_estimate, estimator.steadied() if smooth else estimator, smooth, p)
    compute = partial(_split, slopes_of, tomorrow, repaid_by)
    return Job("portfolios", losses, compute, progress=progress, client=client)


def _split(
    slopes_of: Callable[[Losses, slice, Shape], Slopes],
    tomorrow: bool,
    repaid_by: int,
    losses: Losses,
    _: None,
    threads: Threads,
) -> Part[pd.DataFrame]:
    shape = threads.shape(len(losses), len(losses.index), repaid_by=repaid_by)
    if tomorrow:
        shape = replace(shape, lanes=min(shape.lanes, 16))  # reverse mode stores the whole path

    def work(chunk: slice) -> Any:
        totals, slopes, status = slopes_of(losses, chunk, shape)
        parts = np.stack(losses.by_asset(chunk, slopes), axis=1)
        return totals, np.where(np.isfinite(totals)[:, None, :, None], parts, np.nan), status

    totals, parts, status = threads.over(work, len(losses), shape, "contributions")
    verdict = losses.verdict(tomorrow=tomorrow)
    status = words(verdict.over(status))
    portfolio = {"VaR": totals[:, 0], "ES": totals[:, 1], "status": status} | verdict.columns
    return Part(_table(losses, parts, portfolio), Counter(status), verdict.remarks)


def _table(losses: Losses, parts: Floats, portfolio: dict[str, Any]) -> pd.DataFrame:
    """`parts` has axes for the portfolio, marginal or component, VaR or ES, and the asset."""
    weights, assets = losses.holdings, losses.assets
    table = {
        "series": losses.row_labels.repeat(len(assets.names)),
        "asset": np.tile(assets.names.to_flat_index(), len(losses)),
        "weight": weights.ravel(),
    }
    idle = (weights == 0) & (losses.trades is None)
    for i, name in enumerate(("VaR", "ES")):
        table[f"marginal_{name}"] = parts[:, 0, i].ravel()
        table[f"component_{name}"] = np.where(idle, 0, parts[:, 1, i]).ravel()
    table |= {name: x.repeat(len(assets.names)) for name, x in portfolio.items()}
    if losses.in_units:
        prices = (losses.unfilled or assets).latest_prices[:, -1] if assets.kind == "prices" else 1
        table["position"] = np.where(weights == 0, 0, weights / prices).ravel()
    return pd.DataFrame(table)

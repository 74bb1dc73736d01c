"""`contributions`: each asset's part in each portfolio's VaR and ES."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax._choices import choice
from tailjax._spelling import option
from tailjax._types import (
    Client,
    Gaps,
    Kind,
    Table,
    Unit,
)
from tailjax.engine.job import Job, Part
from tailjax.engine.padding import Shape
from tailjax.engine.running import verb
from tailjax.engine.threads import Threads
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats
from tailjax.market.market import Market
from tailjax.numerics.status import words
from tailjax.portfolio.losses import Column, Losses
from tailjax.portfolio.portfolio import Portfolio
from tailjax.portfolio.portfolio_losses import PortfolioLosses
from tailjax.portfolio.scenarios.simulation import Scenarios
from tailjax.portfolio.valued.valuing import described
from tailjax.verbs import inputs
from tailjax.verbs.arguments import named_options, positive_count, probability
from tailjax.verbs.choices import EstimatorChoice
from tailjax.verbs.contributions import contribution_columns
from tailjax.verbs.contributions.gradients import Sensitivities, of_estimate, of_forecast
from tailjax.verbs.estimates import estimators
from tailjax.verbs.forecasts.forecast import Forecasting
from tailjax.verbs.forecasts.forecasters import FORECASTERS
from tailjax.verbs.forecasts.method import MethodChoice, as_method
from tailjax.verbs.own_methods import is_forecaster

_AT_ONCE = 512  # portfolios, for the joint model's shares


@verb
def contributions(
    data: Market | Table,
    weights: Table | None = None,
    p: float = 0.01,
    method: EstimatorChoice | MethodChoice = "auto",
    *,
    portfolio: Portfolio | None = None,
    days: int = 1,
    kind: Kind = "returns",
    unit: Unit | None = None,
    positions: Table | None = None,
    over_time: bool = False,
    gaps: Gaps = "drop",
    regressors: Table | None = None,
    by: str | None = None,
    tomorrow: bool = False,
    smooth: bool = True,
    options: Mapping[str, object] | None = None,
    progress: bool | None = None,
    client: Client | None = None,
) -> Job[pd.DataFrame]:
    """Split each portfolio's VaR and ES among its assets, by differentiating the fit.

    `data`, `portfolio`, the short ways to write those two, `days`, `progress` and `client` are as
    in `estimate`, and `regressors` as in `forecast`.

    Args:
        p: the probability of exceeding the VaR.
        method: one of `estimate`'s or `forecast`'s methods, or a `Method`.
        by: a column of the holdings, such as a tag or "type". Each of its values then gets a row.
        tomorrow: split the next day's forecast. Methods that only `forecast` has always do.
        smooth: share each day's weight among days with losses of about its size, which is far more
            accurate. Tomorrow's "auto" and "joint" are shared out by the joint model instead. False
            gives the fit's own derivative, as CAViaR and "pooled" do.
        options: the method's own, as in `estimate`, or keywords of `forecast` such as `model`.

    Returns:
        A row for each portfolio and asset: series, asset, weight; marginal_VaR, the derivative in
        the weight; component_VaR, that times the weight; marginal_ES and component_ES; and the
        portfolio's VaR, ES and status. The components add up to the VaR and the ES. Positions add
        the column position, and their weight is their value. A traded book's weights are its
        latest, and unless it is `tomorrow`'s, a component is that of the asset as it was held.
        A `portfolio` has rows only for the instruments that it holds, with their types and terms.

    Example:
        >>> market, fund = tailjax.example_fund()
        >>> parts = tailjax.contributions(market, portfolio=fund, tomorrow=True, by="type")
        >>> parts.query("series == 'Equity'")["type"].tolist()
        ['stock', 'future', 'put', 'cash']
    """
    if weights is None and positions is None and portfolio is None:
        raise InputError(
            "contributions are those of a portfolio's assets. Give it weights, or a portfolio."
        )
    p, options = probability(p), named_options(options)
    given = inputs.given(
        data,
        portfolio,
        kind=kind,
        unit=unit,
        gaps=gaps,
        weights=weights,
        positions=positions,
        over_time=over_time,
    )
    losses = _labelled(given, positive_count(days, "days"), by)
    if callable(method):
        tomorrow = tomorrow or is_forecaster(method)
    elif isinstance(method, str):
        known = dict.fromkeys([*estimators.ESTIMATORS, *FORECASTERS])
        tomorrow = choice(method, known, "method") not in estimators.ESTIMATORS or tomorrow
    else:
        tomorrow = True
    gradient_of: Callable[[Losses, slice, Shape], Sensitivities] | Forecasting
    if tomorrow or regressors is not None:
        chosen = as_method(cast(MethodChoice, method), **{"regressors": regressors, **options})
        forecasting = Forecasting.of(replace(losses, books=losses.books.only_latest()), chosen, p)
        forecaster, window = forecasting.method, forecasting.windows[-1]
        gradient_of = partial(
            of_forecast, forecaster, window, smooth and not forecaster.program.row.has_memory, p
        )
        min_series_to_optimize = forecaster.program.row.min_series_to_optimize
        tomorrow, losses = True, replace(losses, books=losses.books.only_latest())
        if forecaster.uses_scenarios and not smooth:
            raise InputError(
                f"the joint model's contributions are smooth. Drop {option('smooth', False)}."
            )
        if smooth and (forecaster.uses_scenarios or chosen.forecaster == "auto"):
            gradient_of = forecasting
        else:
            losses = replace(losses, days=1)
    else:
        estimator = estimators.chosen(method, options)[0]
        min_series_to_optimize = estimator.min_series_to_optimize
        gradient_of = partial(of_estimate, estimator.steadied() if smooth else estimator, smooth, p)
    compute = partial(_split, gradient_of, tomorrow, min_series_to_optimize, by)
    return Job("portfolios", losses, compute, progress=progress, client=client)


def _labelled(given: inputs.Inputs, days: int, by: str | None) -> PortfolioLosses:
    """With what the table is to call each entry. `weights` and `positions` list all the assets."""
    assert given.portfolio is not None
    if given.market.log_returns:
        raise InputError(
            f"log returns don't add up over assets. Drop {option('log_returns', True)}."
        )
    found = given.portfolio._matched(given.market, days)
    if by is None and found.plain and given.portfolio._wish.by_flag and (found.size == 1).all():
        return found.losses
    labels = described(found, slice(None), tags=by is not None)
    if by is not None:
        labels = labels[[choice(by, labels.columns, "by")]]
    books = replace(found.losses.books, labels=labels.assign(_size=found.size[found.line]))
    return replace(found.losses, books=books)


def _split(
    gradient_of: Callable[[Losses, slice, Shape], Sensitivities] | Forecasting,
    tomorrow: bool,
    min_series_to_optimize: int,
    by: str | None,
    losses: Losses,
    _: None,
    threads: Threads,
) -> Part[pd.DataFrame]:
    shape = threads.shape(
        len(losses), len(losses.index), min_series_to_optimize=min_series_to_optimize
    )
    scenarios = None
    if isinstance(gradient_of, Forecasting):
        shape, scenarios = (
            replace(shape, batch=_AT_ONCE),
            Scenarios.tomorrows(losses.moves, losses.days),
        )
        outcome = gradient_of.run(losses, threads)
        risk = np.column_stack([outcome.var[0, :, -1], outcome.shortfall[0, :, -1]])
    elif tomorrow:
        shape = replace(shape, batch=min(shape.batch, 16))  # reverse mode stores the whole path

    assert isinstance(losses, PortfolioLosses)
    parts: dict[int, pd.DataFrame] = {}

    def work(chunk: slice) -> tuple[Floats, NDArray[np.integer]]:
        totals, sensitivities, status = (
            (risk[chunk], risk[chunk], outcome.status[0, chunk])
            if isinstance(gradient_of, Forecasting)
            else gradient_of(losses, chunk, shape)
        )
        owner, columns = contribution_columns.of_chunk(
            losses.of_series(chunk), sensitivities, by, scenarios
        )
        for known, name in zip(np.isfinite(totals[owner]).T, ("VaR", "ES"), strict=True):
            idle = (columns["weight"] == 0) & (losses.books.starts is None)
            columns[f"component_{name}"] = np.where(
                known | idle, columns[f"component_{name}"], np.nan
            )
            if by is None:
                columns[f"marginal_{name}"] = np.where(known, columns[f"marginal_{name}"], np.nan)
        parts[chunk.start] = pd.DataFrame(columns, chunk.start + owner)
        return totals, status

    totals, status = threads.over(work, len(losses), shape, "contributions")
    verdict, table = losses.verdict(tomorrow=tomorrow), pd.concat([parts[i] for i in sorted(parts)])
    whole: dict[str, Column] = {
        "VaR": totals[:, 0],
        "ES": totals[:, 1],
        "status": words(verdict.over(status)),
    }
    whole |= {
        "base_currency" if name == "currency" else name: x
        for name, x in verdict.columns.items()
        if name != "value"
    }
    owner, last = table.index.to_numpy(), [x for x in ["position"] if x in table]
    table = table.drop(columns=last).assign(
        **{name: x[owner] for name, x in whole.items()}, **{x: table[x].to_numpy() for x in last}
    )
    table.insert(0, "series", losses.row_labels[owner], allow_duplicates=True)
    return Part(table.reset_index(drop=True), Counter(whole["status"]), verdict.diagnostics)

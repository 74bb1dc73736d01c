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
from tailjax.numerics.status import Status, words
from tailjax.portfolio.book import Book
from tailjax.portfolio.coverage import Column, assessed
from tailjax.portfolio.holding_period import ratio
from tailjax.portfolio.portfolio import Portfolio
from tailjax.portfolio.valuing import labelled
from tailjax.verbs import inputs
from tailjax.verbs.arguments import named_options, probability
from tailjax.verbs.choices import EstimatorChoice
from tailjax.verbs.contributions import contribution_columns
from tailjax.verbs.contributions.gradients import Sensitivities, of_estimate, of_forecast
from tailjax.verbs.estimates import estimators
from tailjax.verbs.estimates.estimators import Estimator
from tailjax.verbs.forecasts.forecast import Forecasting
from tailjax.verbs.forecasts.forecasters import FORECASTERS
from tailjax.verbs.forecasts.method import Method, MethodChoice, as_method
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
    book = inputs.book_for(
        data,
        portfolio,
        days,
        kind=kind,
        unit=unit,
        gaps=gaps,
        weights=weights,
        positions=positions,
        over_time=over_time,
    )
    if book.log:
        raise InputError(
            f"log returns don't add up over assets. Drop {option('log_returns', True)}."
        )
    if callable(method):
        tomorrow = tomorrow or is_forecaster(method)
    elif isinstance(method, str):
        known = dict.fromkeys([*estimators.ESTIMATORS, *FORECASTERS])
        tomorrow = choice(method, known, "method") not in estimators.ESTIMATORS or tomorrow
    else:
        tomorrow = True
    chosen: Method | Estimator
    if tomorrow or regressors is not None:
        chosen = as_method(cast(MethodChoice, method), **{"regressors": regressors, **options})
    else:
        chosen = estimators.chosen(method, options)[0]
    return replace(contributions_job(book, chosen, p, by, smooth), progress=progress, client=client)


def contributions_job(
    book: Book, method: Method | Estimator, p: float, by: str | None = None, smooth: bool = True
) -> Job[pd.DataFrame]:
    """The job that splits a book's forecast by a `Method`, or its estimate by an `Estimator`."""
    source = book.source
    lists_every_asset = source.options.by_flag and source.instruments.are_prices
    if by is not None or not (lists_every_asset and (source.size == 1).all()):
        book = labelled(book, by)
    if isinstance(method, Estimator):
        gradient_of = partial(of_estimate, method.steadied() if smooth else method, smooth, p)
        compute = partial(_by_gradient, gradient_of, method.min_series_to_optimize, None, by)
        return Job("portfolios", book, compute)
    book = book.latest()
    forecasting = Forecasting.of(book, method, p)
    forecaster, row = forecasting.method, forecasting.method.program.row
    if forecaster.uses_scenarios and not smooth:
        raise InputError(
            f"the joint model's contributions are smooth. Drop {option('smooth', False)}."
        )
    if smooth and (forecaster.uses_scenarios or method.forecaster == "auto"):
        return Job("portfolios", book, partial(_by_joint_model, forecasting, by))
    window = forecasting.windows[-1]
    gradient_of = partial(of_forecast, forecaster, window, smooth and not row.has_memory, p)
    compute = partial(_by_gradient, gradient_of, row.min_series_to_optimize, forecasting, by)
    return Job("portfolios", book, compute)


def _by_gradient(
    gradient_of: Callable[[Book, slice, Shape], Sensitivities],
    min_series_to_optimize: int,
    forecasting: Forecasting | None,
    by: str | None,
    book: Book,
    _: None,
    threads: Threads,
) -> Part[pd.DataFrame]:
    """Each day's part in a fit's VaR and ES, passed on to the holdings."""
    shape = threads.shape(len(book), len(book.index), min_series_to_optimize=min_series_to_optimize)
    outcome = None
    if forecasting is not None:
        shape = replace(shape, batch=min(shape.batch, 16))  # reverse mode stores the whole path
        # Options may have changed what the fit gave, and a longer period its status.
        if book.pricing.expires.any() or book.days > 1:
            outcome = forecasting.run(book, threads)
        book = replace(book, days=1)

    def of_chunk(chunk: slice) -> Sensitivities:
        totals, weights, status = gradient_of(book, chunk, shape)
        if outcome is None:
            return totals, weights, status
        risk, verdict = outcome.next_risk()[chunk], outcome.latest_statuses()[0, chunk]
        status = np.where(status == Status.OK, verdict, status)
        return risk, weights * ratio(risk, totals)[..., None], status

    return _table(book, of_chunk, shape, forecasting is not None, by, None, threads)


def _by_joint_model(
    forecasting: Forecasting, by: str | None, book: Book, _: None, threads: Threads
) -> Part[pd.DataFrame]:
    """The forecast, shared out as the joint model's risk is."""
    outcome = forecasting.run(book, threads)
    risk = outcome.next_risk()
    status = outcome.latest_statuses()[0]

    def of_chunk(chunk: slice) -> Sensitivities:
        return risk[chunk], risk[chunk], status[chunk]

    shape = Shape(_AT_ONCE, len(book.index))
    return _table(book, of_chunk, shape, True, by, forecasting.windows[-1].first, threads)


def _table(
    book: Book,
    sensitivities_of: Callable[[slice], Sensitivities],
    shape: Shape,
    tomorrow: bool,
    by: str | None,
    first_row: int | None,
    threads: Threads,
) -> Part[pd.DataFrame]:
    parts: dict[int, pd.DataFrame] = {}

    def work(chunk: slice) -> tuple[Floats, NDArray[np.integer]]:
        totals, weights, status = sensitivities_of(chunk)
        owner, columns = contribution_columns.of_chunk(book.take(chunk), weights, by, first_row)
        idle = (columns["weight"] == 0) & (book.periods.starts is None)
        for known, name in zip(np.isfinite(totals[owner]).T, ("VaR", "ES"), strict=True):
            component = f"component_{name}"
            columns[component] = np.where(known | idle, columns[component], np.nan)
            if by is None:
                columns[f"marginal_{name}"] = np.where(known, columns[f"marginal_{name}"], np.nan)
        parts[chunk.start] = pd.DataFrame(columns, chunk.start + owner)
        return totals, status

    totals, status = threads.over(work, len(book), shape, "contributions")
    assessment = assessed(book, tomorrow=tomorrow)
    of_portfolio: dict[str, Column] = {"VaR": totals[:, 0], "ES": totals[:, 1]}
    of_portfolio["status"] = words(assessment.over(status))
    for name, column in assessment.columns.items():
        if name != "value":
            of_portfolio["base_currency" if name == "currency" else name] = column
    table = pd.concat([parts[first] for first in sorted(parts)])
    owner = table.index.to_numpy()
    table = table.assign(**{name: column[owner] for name, column in of_portfolio.items()})
    if "position" in table:  # which goes last
        table["position"] = table.pop("position")
    table.insert(0, "series", book.row_labels[owner], allow_duplicates=True)
    statuses = Counter(of_portfolio["status"])
    return Part(table.reset_index(drop=True), statuses, assessment.diagnostics)

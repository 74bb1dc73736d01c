"""`estimate`: the VaR and ES of an ordinary day, for each series."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tailjax._diagnostics import about, warn
from tailjax._spelling import option
from tailjax._types import (
    Client,
    Date,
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
from tailjax.market.market import Market
from tailjax.numerics.status import words
from tailjax.portfolio.book import Book
from tailjax.portfolio.coverage import assessed
from tailjax.portfolio.portfolio import Portfolio
from tailjax.tails.auto.shrinkage import Posterior
from tailjax.verbs import inputs
from tailjax.verbs.arguments import (
    confidence_level,
    listed,
    named_options,
    positive_count,
    probability,
)
from tailjax.verbs.choices import EstimatorChoice
from tailjax.verbs.estimates import (
    durations,
    estimate_columns,
    pooling,
    realizations,
    regression_columns,
    resampling,
    spacing,
)
from tailjax.verbs.estimates.durations import Time
from tailjax.verbs.estimates.estimators import Estimator, chosen
from tailjax.verbs.estimates.regressors import regressors_of

_SHORT_HORIZON = 60  # rows: the longest holding period that rules ask for
_UNEVEN = (
    "the rows of {} are unevenly spaced in time, so no number of them is one period, and the "
    'closer ones count for more. Give the horizon as a time, such as "10 years".'
)
_THINNED = (
    "the rows of {} are unevenly spaced in time. Only one of each usual step is used, and the "
    "column n says how many are left. To choose another step, resample the data first."
)


@verb
def estimate(
    data: Market | Table,
    p: float | Sequence[float] = 0.01,
    method: EstimatorChoice | Sequence[EstimatorChoice] = "auto",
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
    k: int | None = None,
    options: Mapping[str, object] | None = None,
    horizon: float | str | timedelta | Sequence[float | str | timedelta] | None = None,
    regressors: Table | None = None,
    trend: bool = False,
    at: float | Date | Mapping[str, float] | Table | None = None,
    pool: bool | Mapping[Any, Hashable] | Table = False,
    confidence: float = 0.95,
    independent: bool = False,
    cross_check: bool = True,
    bootstrap: int | None = None,
    block: int | None = None,
    seed: int = 0,
    progress: bool | None = None,
    client: Client | None = None,
) -> Job[pd.DataFrame]:
    """Estimate VaR, ES and the tail index from each series' whole history.

    Args:
        data: a `Market`; or a DataFrame, Series or array with a column for each series, oldest row
            first. Tables of polars and pyarrow do too.
        p: the probability of exceeding the VaR, or a list of them. 0.01 gives the 99% VaR.
        method: "auto", "gpd", "hill", "reduced_bias", "ppd", "acer", "gev", "gumbel" or
            "historical"; your own `f(losses)`, which gives a fit with `value_at_risk(p)`; or a
            list of those.
        portfolio: what is held. The series are then its portfolios.
        days: the holding period, in rows. The methods are fitted to the overlapping losses over it.
        kind: what the data holds: "returns", "prices", "losses", or "levels", whose changes are
            differences and which may cross zero.
        unit: of returns or losses: "fraction", "percent" or "money". This, `kind`, `gaps` and
            `log_returns` are short ways to write a `Market`.
        weights: a row for each portfolio and a column for each asset. This, `positions` and
            `over_time` are short ways to write a `Portfolio`.
        positions: like `weights`, but units held, valued at the latest prices. VaR is in money.
        over_time: the rows of `weights` or `positions` are indexed by date, or by portfolio and
            date, and each is held from the next day until the next row.
        gaps: "drop" a portfolio's rows where something that it holds is missing, or fill them by
            "proxy" from the assets that did trade, which adds the column proxy_share.
        log_returns: turn prices into log returns, not simple ones.
        k: how many of the largest losses to fit. By default each method chooses.
        options: keywords of the methods' own `fit`, such as {"tau": 1}. Each goes to the methods
            that take it. `block` and `run` may be times, such as "48 hours". With
            {"realizations": True}, the series are records of one process and are fitted as one.
        horizon: a return period, or a list of them: a time such as "100 years" for dated data, or
            a number of rows. It adds the loss exceeded once in that time: horizon, horizon_rows,
            return_level, return_low, return_high and extremal_index.
        regressors: what the tail depends on, for "gev", "gumbel", "gpd" and "ppd": a dated table,
            or one with the data's rows. They move the location of block maxima. Above a threshold
            they move the rate of peaks, and the GPD's scale or the PPD's index. Name other
            parameters with the option {"vary": ["location", "scale"]}. They add the column
            regressors_p_value, of the likelihood ratio against constants, and for each regressor
            such columns as at_time, where the table answers, and location_slope_time.
        trend: add the regressor "time", which is in years for dated data.
        at: the regressors to answer at, by default their last row: a date, a number for each of
            them, or some by name.
        pool: shrink the shape of each series' tail towards the others', as far as the data says
            that they are alike. Give True, or a group's label for each series, in order or by
            name. It is for "auto", and adds the column pool_weight.
        confidence: of the intervals, which allow for losses that come in clusters.
        independent: give the narrower intervals of independent days instead.
        cross_check: check each named method against "auto", which may widen its intervals or
            give it the status poor_fit. Without it they are the method's own, and cost less.
        bootstrap: widen the intervals to cover those from so many block resamples, such as 200.
        block: the resamples' block length. By default √n.
        seed: of the resamples.
        progress: whether to show a bar. By default, for long work in a terminal or notebook.
        client: a `distributed.Client`, to do the work on its Dask cluster.

    Returns:
        A row for each series, method, p and horizon, with the columns series, method, p; VaR, ES
        and evi, each with its _low and _high; k, n, status, heavy_tail and days. VaR and ES are
        positive losses in the data's unit.

    Example:
        >>> import tailjax
        >>> prices = tailjax.example_prices()["USD"]
        >>> table = tailjax.estimate(prices, kind="prices", horizon=["1 year", "10 years"])
        >>> bool(table["VaR"][0] < table["return_level"][0] < table["return_level"][1])
        True
    """
    ps = np.array([probability(value) for value in listed(p, "p")])
    options = dict(named_options(options))
    if not isinstance(as_one := options.pop("realizations", False), bool):
        raise InputError(f"the option realizations must be True or False, but got {as_one!r}.")
    has_regressors = regressors is not None or bool(trend)
    vary = options.pop("vary", None) if has_regressors else None
    if has_regressors and (as_one or bootstrap is not None):
        raise InputError("regressors go with neither realizations nor the bootstrap. Drop one.")
    estimators = chosen(method, options)
    horizons = () if horizon is None else tuple(map(durations.period, listed(horizon, "horizon")))
    question = estimate_columns.Question(
        ps,
        None if k is None else np.int32(positive_count(k, "k")),
        confidence_level(confidence),
        bool(independent),
        checked=True if cross_check else None,
    )
    plan = resampling.plan(bootstrap, block, seed)
    in_time = any(estimator.needs_time_order for estimator in estimators)
    in_time = in_time or plan is not None or as_one or has_regressors
    book = inputs.book_for(
        realizations.as_columns(data) if as_one else data,
        portfolio,
        days,
        kind=kind,
        unit=unit,
        gaps=gaps,
        log_returns=log_returns,
        weights=weights,
        positions=positions,
        over_time=over_time,
        in_time=in_time,
    )
    for rows in (x for x in horizons if isinstance(x, float) and x <= _SHORT_HORIZON):
        warn(
            "short_horizon",
            f"{option('horizon', float(rows))} asks for the loss exceeded once in so many rows. "
            f"For the VaR over a holding period, write {option('days', round(rows))}.",
        )
    if k is not None and any(estimator.own for estimator in estimators):
        raise InputError(
            "k is for our methods. Give your own function its k with functools.partial."
        )
    book, estimators, periods = _in_rows(book, estimators, horizons, as_one)
    if design := regressors_of(regressors, bool(trend), at, book):
        methods = [regression_columns.regressed(x, vary) for x in estimators]
        columns = partial(regression_columns.columns, methods, design, question, periods)
    else:
        columns = partial(estimate_columns.columns, estimators, question, periods, plan)
    compute = partial(_table, columns, estimators, question, periods)
    job = Job("estimates", book, compute, progress=progress, client=client)
    if (groups := pooling.groups_of(pool, book)) is None:
        return job
    if any(x.name != "auto" or x.own for x in estimators) or as_one or plan is not None:
        raise InputError("pool is for the method auto alone, with no realizations or bootstrap.")
    return replace(job, beside=pooling.posteriors(job, groups, question))


def _in_rows(
    book: Book, estimators: list[Estimator], horizons: tuple[Time | float, ...], as_one: bool
) -> tuple[Book, list[Estimator], estimate_columns.Periods]:
    """How times become rows. A block is by default a realisation, or else a year."""
    dated = book.dates is not None or isinstance(book.index, pd.TimedeltaIndex)
    if dated and not as_one:
        estimators = [x.with_default("block", Time(1.0, "1 year")) for x in estimators]
    options = (value for x in estimators for _, value in x.options)
    times = [x for x in (*horizons, *options) if isinstance(x, Time)]
    if times and not dated:
        raise InputError(
            f"{times[0].written!r} is a time, but the data has no dates. Give it a DatetimeIndex, "
            "or give a number of rows."
        )
    if not as_one:
        return book, estimators, estimate_columns.Periods(horizons, bool(times))
    if book.days > 1:
        raise InputError("realizations are fitted row by row. Drop days.")
    book, rows, per_year = realizations.pooled(book, spacing.seconds_of(book) if times else None)
    estimators = [
        x.with_default("block", rows).with_default("realization", rows) for x in estimators
    ]
    return book, estimators, estimate_columns.Periods(horizons, False, per_year)


def brief_estimates_job(book: Book, ps: list[float], methods: list[object]) -> Job[pd.DataFrame]:
    """The job of `estimate` with only the columns that a report shows, which compile sooner."""
    question = estimate_columns.Question(np.array(ps), confidence=0.95, whole=None)
    book, estimators, periods = _in_rows(book, chosen(methods, {}), (), as_one=False)
    columns = partial(estimate_columns.columns, estimators, question, periods, None)
    return Job("estimates", book, partial(_table, columns, estimators, question, periods))


def _table(
    columns_of: Callable[[Book, Any, Threads], dict[str, Any]],
    estimators: list[Estimator],
    question: estimate_columns.Question,
    periods: estimate_columns.Periods,
    book: Book,
    posterior: Posterior[Floats] | None,
    threads: Threads,
) -> Part[pd.DataFrame]:
    columns = columns_of(book, posterior, threads)
    uneven, assessment = columns.pop("uneven", np.zeros(len(book), bool)), assessed(book)
    ps = question.ps.repeat(max(len(periods.horizons), 1))
    each = len(estimators) * len(ps)
    if "proxy_share" in assessment.columns:
        _stretch_for_proxy(columns, np.asarray(assessment.columns["proxy_share"], float))
    if book.pricing.expires.any() and book.periods.starts is None:
        most = book.most_lost(book.periods.latest)[:, None, None]
        for name in (x for x in columns if x.startswith(("VaR", "ES", "return_"))):
            columns[name] = np.minimum(columns[name], most)
    table = {
        "series": book.row_labels.repeat(each),
        "method": np.tile(np.repeat([x.name for x in estimators], len(ps)), len(book)),
        "p": np.tile(ps, len(book) * len(estimators)),
    }
    for name, column in columns.items():
        if name == "horizon_rows":
            labels = pd.Index([x.written if isinstance(x, Time) else x for x in periods.horizons])
            labels = labels.astype(str) if labels.dtype == object else labels
            table["horizon"] = np.tile(labels, column.size // len(labels))
        table[name] = column.ravel()
    table |= {"status": words(assessment.over(columns["status"].ravel())), "days": book.days}
    if posterior is not None:
        table["pool_weight"] = posterior.weight.repeat(each)
    table |= {name: x.repeat(each) for name, x in assessment.columns.items()}
    spaced = about("uneven_spacing", _THINNED if periods.in_time else _UNEVEN, book.names[uneven])
    return counted(pd.DataFrame(table))._replace(diagnostics=[*assessment.diagnostics, spaced])


def _stretch_for_proxy(columns: dict[str, Floats], shares: Floats) -> None:
    """Days filled by proxy add no information, so each interval grows about its estimate."""
    with np.errstate(all="ignore"):
        stretch = 1 / np.sqrt(1 - shares[:, None, None])
        for name in {"VaR", "ES", "evi", "return_level"} & columns.keys():
            value, stem = columns[name], name.removesuffix("_level")
            for side in {f"{stem}_low", f"{stem}_high"} & columns.keys():
                end = columns[side]
                in_logs = (end > 0) & (value > 0) & (name != "evi")
                moved = np.where(
                    in_logs, value * (end / value) ** stretch, value + (end - value) * stretch
                )
                columns[side] = np.where((stretch > 1) & ~np.isnan(moved), moved, end)

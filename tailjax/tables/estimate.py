"""`estimate`: the VaR and ES of an ordinary day, for each series."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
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
from tailjax.market.market import Market
from tailjax.numerics.status import words
from tailjax.portfolio.losses import Losses
from tailjax.portfolio.portfolio import Portfolio
from tailjax.tables import inputs
from tailjax.tables.arguments import (
    confidence_level,
    listed,
    number_above_one,
    positive_count,
    probability,
)
from tailjax.tables.columns import estimate_columns, resampling
from tailjax.tables.methods.choices import EstimatorChoice
from tailjax.tables.methods.estimators import Estimator, chosen

_SHORT_HORIZON = 60  # rows: the longest holding period that rules ask for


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
    horizon: float | None = None,
    confidence: float = 0.95,
    independent: bool = False,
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
        method: "auto", "gpd", "hill", "reduced_bias", "ppd", "acer" or "historical"; your own
            `f(losses)`, which gives a fit with `value_at_risk(p)`; or a list of those.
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
            that take it.
        horizon: a return period in rows, such as 2500 for ten years. It adds the loss exceeded
            once in that time: return_level, return_low, return_high and extremal_index.
        confidence: of the intervals, which allow for losses that come in clusters.
        independent: give the narrower intervals of independent days instead.
        bootstrap: widen the intervals to cover those from so many block resamples, such as 200.
        block: the resamples' block length. By default √n.
        seed: of the resamples.
        progress: whether to show a bar. By default, for long work in a terminal or notebook.
        client: a `distributed.Client`, to do the work on its Dask cluster.

    Returns:
        A row for each series, method and p, with the columns series, method, p; VaR, ES and evi,
        each with its _low and _high; k, n, status, heavy_tail and days. VaR and ES are positive
        losses in the data's unit.
    """
    ps = np.array([probability(value) for value in listed(p, "p")])
    estimators = chosen(method, options)
    question = estimate_columns.Question(
        ps,
        None if k is None else np.int32(positive_count(k, "k")),
        None if horizon is None else number_above_one(horizon, "horizon"),
        confidence_level(confidence),
        bool(independent),
    )
    plan = resampling.plan(bootstrap, block, seed)
    in_time = any(estimator.needs_time_order for estimator in estimators)
    in_time = in_time or plan is not None
    losses = inputs.given(
        data,
        portfolio,
        kind=kind,
        unit=unit,
        gaps=gaps,
        log_returns=log_returns,
        weights=weights,
        positions=positions,
        over_time=over_time,
    ).losses(days, in_time=in_time)
    if question.horizon is not None and question.horizon <= _SHORT_HORIZON:
        warn(
            "short_horizon",
            f"horizon={question.horizon:g} asks for the loss exceeded once in so many rows. "
            f"For the VaR over a holding period, write days={round(question.horizon)}.",
        )
    if k is not None and any(estimator.own for estimator in estimators):
        raise InputError(
            "k is for our methods. Give your own function its k with functools.partial."
        )
    compute = partial(_table, estimators, question, plan)
    return Job("estimates", losses, compute, progress=progress, client=client)


def in_brief(job: Job[pd.DataFrame]) -> Job[pd.DataFrame]:
    """A job of `estimate` with only the columns that a report shows, which compile sooner."""
    assert isinstance(job.compute, partial)
    estimators, question, _ = job.compute.args
    return replace(job, compute=partial(_table, estimators, question._replace(whole=None), None))


def _table(
    estimators: list[Estimator],
    question: estimate_columns.Question,
    plan: resampling.Plan | None,
    losses: Losses,
    _: None,
    threads: Threads,
) -> Part[pd.DataFrame]:
    columns = estimate_columns.columns(estimators, question, plan, losses, threads)
    verdict, ps, each = losses.verdict(), question.ps, len(estimators) * len(question.ps)
    table = {
        "series": losses.row_labels.repeat(each),
        "method": np.tile(np.repeat([x.name for x in estimators], len(ps)), len(losses)),
        "p": np.tile(ps, len(losses) * len(estimators)),
    }
    table |= {name: x.ravel() for name, x in columns.items()}
    table |= {"status": words(verdict.over(columns["status"].ravel())), "days": losses.days}
    table |= {name: x.repeat(each) for name, x in verdict.columns.items()}
    return counted(pd.DataFrame(table))._replace(diagnostics=verdict.diagnostics)

"""`compare`: which of several forecasters did best, on the same days."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tailjax._choices import choice
from tailjax._types import (
    Bandwidth,
    Client,
    Date,
    Gaps,
    Kind,
    Score,
    Smoother,
    Table,
    Unit,
)
from tailjax.engine.job import Job, Part, counted
from tailjax.engine.running import verb
from tailjax.engine.threads import Threads
from tailjax.errors import InputError
from tailjax.market.alignment import aligned, require_forecasts
from tailjax.market.market import Market
from tailjax.numerics.status import Status, words
from tailjax.portfolio.book import Book
from tailjax.portfolio.coverage import assessed
from tailjax.portfolio.portfolio import Portfolio
from tailjax.verbs import inputs
from tailjax.verbs.arguments import probability
from tailjax.verbs.backtests.compare_columns import Entrant, ranked
from tailjax.verbs.choices import ModelChoice
from tailjax.verbs.forecasts.forecast import Forecasting
from tailjax.verbs.forecasts.method import (
    FITTED_ROWS,
    Method,
    MethodChoice,
    as_method,
    is_method,
    joint_label,
    label_of,
    reads,
    stated,
    unread,
)
from tailjax.verbs.forecasts.result import Forecast, at_level, first_faults
from tailjax.verbs.forecasts.windows import usual_training_rows


@verb
def compare(
    data: Market | Table,
    p: float = 0.01,
    methods: Sequence[MethodChoice] | Mapping[str, object] = (
        "auto",
        "caviar",
        "historical",
    ),
    *,
    portfolio: Portfolio | None = None,
    days: int = 1,
    score: Score = "check",
    train: int | Date | None = None,
    refit: int | None = None,
    window: int | None = None,
    model: ModelChoice | None = None,
    regressors: Table | None = None,
    smoother: Smoother | None = None,
    bandwidth: Bandwidth | None = None,
    moderate: float | None = None,
    tail_share: float | None = None,
    kind: Kind = "returns",
    unit: Unit | None = None,
    weights: Table | None = None,
    positions: Table | None = None,
    over_time: bool = False,
    gaps: Gaps = "drop",
    log_returns: bool = False,
    progress: bool | None = None,
    client: Client | None = None,
) -> Job[pd.DataFrame]:
    """Rank forecasters for each series, on the days for which all of them have a forecast.

    The other arguments are as in `forecast`, except that `train` is by default two thirds of the
    rows. A forecaster with no forecast at all for a series is left out of that series' ranking.

    Args:
        methods: a list of `Method`s, or of anything else that `forecast` takes as one. Or a
            mapping from labels to any of those, to a `Forecast`, to VaR forecasts as `backtest`
            takes them, or to a tuple of VaR and ES. A keyword such as `model` goes to the entrants
            that read it and don't have their own.
        score: rank by "check", the check loss of VaR, or by "fz0", which judges ES too.

    Returns:
        A row for each series and method: rank, where 1 is best; n; hits; hit_rate; loss, the mean
        check loss; fz0; dm_p, the two-sided Diebold–Mariano p-value of the difference from the
        best; mcs_p, above 0.1 for those in the 90% model confidence set; dq_p, as in `backtest`;
        and status.

    Example:
        >>> returns = tailjax.example_prices().pct_change().iloc[-1000:, :2]
        >>> tailjax.compare(returns, 0.05, ["auto", "ewma"])["method"].tolist()
        ['auto', 'ewma', 'auto', 'ewma']
    """
    p, by_fz0 = probability(p), choice(score, ("check", "fz0"), "score") == "fz0"
    if not isinstance(methods, Mapping):
        methods = _labelled([methods] if is_method(methods) else methods, model)
    if len(methods) < 2:
        raise InputError('a comparison needs two methods or more, such as "auto" and "caviar".')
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
    keywords = {
        "train": train,
        "refit": refit,
        "window": window,
        "model": model,
        "regressors": regressors,
        "smoother": smoother,
        "bandwidth": bandwidth,
        "moderate": moderate,
        "tail_share": tail_share,
    }
    rows = len(book.index)
    own = {
        place: Forecasting.of(book, method, p)
        for place, method in _to_run(methods.values(), stated(keywords), rows).items()
    }
    brought = {
        place: _entrant(label, source, book, p, by_fz0)
        for place, (label, source) in enumerate(methods.items())
        if place not in own
    }
    splits = [x.windows[0].split for x in own.values()] or [usual_training_rows(rows)]
    if not own or min(splits) == rows:
        require_forecasts([x.var for x in brought.values()])
    compute = partial(_table, p, by_fz0, list(methods), own, max(splits))
    return Job("forecasts", book, compute, brought, progress=progress, client=client)


def _to_run(entrants: Iterable[Any], keywords: dict[str, object], rows: int) -> dict[int, Method]:
    """The entrants that are methods, by their places, each with the keywords that it reads."""
    methods = {place: as_method(x) for place, x in enumerate(entrants) if is_method(x)}
    if not methods and keywords.keys() & set(FITTED_ROWS):
        raise InputError("train, refit and window are for methods given by name. Drop them.")
    shares: dict[int, dict[str, object]] = {place: {} for place in methods}
    for name, value in keywords.items():
        takers = [i for i, x in methods.items() if reads(x, name, value) and name not in x.options]
        if not takers:
            raise unread(name, value)
        for place in takers:
            shares[place][name] = value
    usual = {"train": usual_training_rows(rows)}
    return {i: Method(x.forecaster, **usual | shares[i] | x.options) for i, x in methods.items()}


def _labelled(sources: Iterable[Any], model: ModelChoice | None) -> dict[str, object]:
    """Each under its own name, with a number if another has that name too."""
    methods: dict[str, object] = {}
    for source in sources:
        if not is_method(source):
            raise InputError('forecasts made elsewhere need labels. Give a dict: {"mine": VaR, …}.')
        method = as_method(source)
        if reads(method, "model", model) and "model" not in method.options:
            method = as_method(method, model=model)
        name = joint_label(method) or label_of(source)
        taken = name in methods and not isinstance(source, str)
        methods[f"{name} {len(methods) + 1}" if taken else name] = source
    return methods


def _table(
    p: float,
    by_fz0: bool,
    methods: list[object],
    own: dict[int, Forecasting],
    split: int,
    book: Book,
    brought: dict[int, Entrant],
    threads: Threads,
) -> Part[pd.DataFrame]:
    assessment = assessed(book, first=split)

    def made(forecasting: Forecasting) -> Entrant:
        run = forecasting.run(book, threads)
        shape = len(book), len(book.index)
        assessment.diagnostics.extend(run.assessment.diagnostics)
        var, es = (x[0, :, :-1] if x.shape[2] > 1 else np.full(shape, np.nan) for x in run[:2])
        return Entrant(var, es, run.first_faults())

    entrants = [made(own[i]) if i in own else brought[i] for i in range(len(methods))]
    table = ranked(book, entrants, p, by_fz0, threads)
    faults = np.stack([x.status for x in entrants], axis=1).ravel()
    table["status"] = words(assessment.over(np.where(faults != Status.OK, faults, table["status"])))
    table["rank"] = pd.array(table["rank"], "Int64")
    labels = {"series": book.row_labels.repeat(len(methods)), "method": methods * len(book)}
    more = {name: x.repeat(len(methods)) for name, x in assessment.columns.items()}
    return counted(pd.DataFrame(labels | table | more))._replace(diagnostics=assessment.diagnostics)


def _entrant(label: Hashable, source: Any, book: Book, p: float, needs_es: bool) -> Entrant:
    var, shortfall, status = source, None, np.zeros(len(book), np.int32)
    if isinstance(source, Forecast):
        result = at_level(source, p)
        if result is None or result.days != book.days:
            raise InputError(
                f"{label!r} was forecast for p={source.p}, but is compared at p={p:g}. Use one p."
                if result is None
                else f"{label!r} was forecast for days={source.days}, but is compared at "
                f"days={book.days}. Use one holding period."
            )
        var, shortfall, status = result.VaR, result.ES, first_faults(result, book.row_labels)
    elif isinstance(source, tuple) and len(source) == 2:
        var, shortfall = source
    var = aligned(var, f"the VaR of {label!r}", book)
    if shortfall is not None:
        shortfall = aligned(shortfall, f"the ES of {label!r}", book, allow_infinite=True)
    elif needs_es:
        raise InputError(f'the score "fz0" needs ES, and {label!r} has none. Give (VaR, ES).')
    return Entrant(var, shortfall, status)

"""The commands for any series: estimate, forecast, backtest and compare. Each gives its table."""

from argparse import Namespace
from collections.abc import Iterable

import pandas as pd

import tailjax
from tailjax._diagnostics import warn
from tailjax.cli.cluster import batches
from tailjax.cli.flags import METHOD, METHOD_OPTIONS, SET
from tailjax.cli.inputs import load, method, method_options, read_forecasts
from tailjax.cli.options import one_p, one_period, resolved
from tailjax.cli.output import Tables
from tailjax.engine.running import job_of
from tailjax.errors import InputError
from tailjax.files.dates.index import dates_of
from tailjax.files.formats.source import located
from tailjax.files.output import history
from tailjax.market.checking import rows_of
from tailjax.verbs.backtests.backtest import of_own_forecasts
from tailjax.verbs.forecasts.method import Method, as_method, reads, unread
from tailjax.verbs.forecasts.result import Forecast
from tailjax.verbs.forecasts.windows import usual_training_rows

_OF_ESTIMATE = "k horizon confidence independent cross_check bootstrap block seed"


def estimate(options: Namespace) -> Tables:
    market, shared = load(options)
    keywords = {name: getattr(options, name) for name in _OF_ESTIMATE.split()}
    keywords["options"] = dict(options.set or ())
    methods = [resolved(text) for text in options.method or ["auto"]]
    jobs = [
        job_of(tailjax.estimate)(
            market, options.p or 0.01, methods, days=days, **shared, **keywords
        )
        for days in options.days
    ]
    return (table for job in jobs for table in batches(job, options))


def forecast(options: Namespace) -> Tables:
    by_day = options.show in ("VaR", "ES")
    p = one_p(options) if by_day or len(options.p or ()) < 2 else options.p
    periods = options.days if options.show == "next" else [one_period(options)]
    if by_day and options.train is None:
        raise InputError(f"--show {options.show} lists the days after --train. Add that option.")
    if options.standard_errors and options.show != "fits":
        raise InputError("standard errors are in the table of fits. Add --show fits.")
    if options.append and options.output and options.append.resolve() == options.output.resolve():
        raise InputError("the output would replace the history. Write it to another file.")
    market, shared = load(options)
    how = method(options, standard_errors=options.standard_errors)
    jobs = [job_of(tailjax.forecast)(market, p, how, days=days, **shared) for days in periods]
    results: Iterable[Forecast] = (result for job in jobs for result in batches(job, options))
    if options.append is not None:
        if (dates := jobs[0].book.dates) is None:
            raise InputError("--append needs data with dates.")
        results = list(results)
        table = pd.concat([x.next for x in results]).reset_index()
        history.append(located(options.append), table.assign(as_of=dates[-1].tz_localize(None)))
    if by_day:  # a column for each series, so no row is whole until the end
        table = getattr(jobs[0].join(list(results)), options.show)
        return [table.reset_index(drop=not isinstance(table.index, pd.DatetimeIndex))]
    return (getattr(x, options.show).reset_index(drop=options.show == "fits") for x in results)


def backtest(options: Namespace) -> Tables:
    if options.var is None:
        return _backtest_of_method(options)
    if given := [
        x.spellings[0] for x in (METHOD, *METHOD_OPTIONS, SET) if getattr(options, x.name)
    ]:
        raise InputError(f"--var brings its own forecasts, so drop {', '.join(given)}.")
    p, days = one_p(options), one_period(options)
    market, shared = load(options)
    if history.is_history(path := located(options.var)):
        if (dates := dates_of(rows_of(market))) is None or options.es:
            raise InputError("a history needs data with dates, and has its own ES.")
        var, shortfall = history.forecasts(path, dates, p, days)
    else:
        var = read_forecasts(options.var, options)
        shortfall = options.es and read_forecasts(options.es, options)
    if options.exceptions:
        return [tailjax.exceptions(market, var, portfolio=shared["portfolio"], days=days)]
    actual = options.actual and read_forecasts(options.actual, options)
    job = job_of(tailjax.backtest)(market, var, p, shortfall, actual=actual, days=days, **shared)
    return (table.reset_index() for table in batches(job, options))


def _backtest_of_method(options: Namespace) -> Tables:
    if options.es is not None:
        raise InputError("--es goes with the VaR forecasts of the same model. Add --var.")
    if options.actual is not None:
        raise InputError("--actual is tested against the forecasts that were made then. Add --var.")
    p, days = one_p(options), one_period(options)
    market, shared = load(options)
    rows = usual_training_rows(len(rows_of(market)))
    how = method(options, train=rows)
    if "train" not in method_options(options):
        warn("train_assumed", f"fitting on the first {rows:,} rows. Use --train to change that.")
    if options.exceptions:
        var = tailjax.forecast(market, p, how, days=days, **shared).VaR
        return [tailjax.exceptions(market, var, portfolio=shared["portfolio"], days=days)]
    forecasts = job_of(tailjax.forecast)(market, p, how, days=days, **shared)
    job = of_own_forecasts(forecasts)
    return (table.reset_index() for table in batches(job, options))


def compare(options: Namespace) -> Tables:
    if options.es and len(options.es) != len(options.var):
        raise InputError("give one --es for each --var, in the same order, or none.")
    p, days = one_p(options), one_period(options)
    market, shared = load(options)
    by_default = ["auto"] if options.var else ["auto", "caviar", "historical"]
    methods: dict[str, object] = dict(_entrants(options.method or by_default, options))
    is_one_series = shared["portfolio"] is None and market.prices.shape[1] == 1
    for place, path in enumerate(options.var):
        var = read_forecasts(path, options)
        shortfall = read_forecasts(options.es[place], options) if options.es else None
        if not is_one_series or var.shape[1] == 1:
            methods[str(path)] = var, shortfall
            continue
        if shortfall is not None and shortfall.shape[1] != var.shape[1]:
            raise InputError(f"{options.es[place]} needs a column for each model of {path}.")
        for column, model in enumerate(var):
            label = f"{path}: {model}" if model in methods else str(model)
            its_shortfall = None if shortfall is None else shortfall.iloc[:, column]
            methods[label] = var.iloc[:, column], its_shortfall
    job = job_of(tailjax.compare)(market, p, methods, score=options.score, days=days, **shared)
    return batches(job, options)


def _entrants(texts: list[str], options: Namespace) -> dict[str, Method]:
    """The methods to compare, by their labels, each with those of the options that it reads."""
    given = method_options(options)
    entrants = {}
    for text in texts:
        bare = Method(resolved(text))
        its_own = {name: value for name, value in given.items() if reads(bare, name, value)}
        entrants[text.rpartition(".py:")[2]] = as_method(bare, **its_own)
    for name, value in given.items():
        if not any(name in entrant.options for entrant in entrants.values()):
            raise unread(name, value)
    return entrants

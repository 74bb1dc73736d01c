"""The commands for any series: estimate, forecast, backtest and compare. Each gives its table."""

from argparse import Namespace
from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

import tailjax
from tailjax._diagnostics import warn
from tailjax.cli.cluster import batches
from tailjax.cli.flags import METHOD, METHOD_OPTIONS, SET, pair
from tailjax.cli.inputs import load, method, method_options, other_job, read_forecasts, stored
from tailjax.cli.options import one_p, one_period, resolved
from tailjax.cli.output import Tables
from tailjax.engine import running
from tailjax.engine.running import job_of
from tailjax.errors import InputError
from tailjax.files.formats.source import located
from tailjax.portfolio.book import Book
from tailjax.store import held, history, published
from tailjax.store.database import Store, is_store
from tailjax.verbs.backtests.backtest import backtest_job, of_own_forecasts
from tailjax.verbs.backtests.exceptions import exceptions_table
from tailjax.verbs.forecasts.forecast import forecast_job
from tailjax.verbs.forecasts.method import Method, as_method, label_of, reads, unread
from tailjax.verbs.forecasts.result import Forecast
from tailjax.verbs.forecasts.windows import usual_training_rows
from tailjax.verbs.inputs import book_for

_OF_ESTIMATE = "k horizon trend pool confidence independent cross_check bootstrap block seed"


def estimate(options: Namespace) -> Tables:
    market, shared = load(options)
    keywords = {name: getattr(options, name) for name in _OF_ESTIMATE.split()}
    keywords["options"] = dict(options.set or ())
    if options.regressors is not None:
        keywords["regressors"] = read_forecasts(options.regressors, options)
    keywords["at"] = _at(options.at) if options.at else None
    methods = [resolved(text) for text in options.method or ["auto"]]
    jobs = [
        job_of(tailjax.estimate)(
            market, options.p or 0.01, methods, days=days, **shared, **keywords
        )
        for days in options.days
    ]
    return (table for job in jobs for table in batches(job, options))


def _at(texts: list[str]) -> str | dict[str, str]:
    """One date, or regressors' values by their names."""
    if all("=" in text for text in texts):
        return dict(map(pair, texts))
    if len(texts) > 1:
        raise InputError("--at takes one date, or NAME=VALUE for each regressor to set.")
    return texts[0]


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
        results = list(results)
        _append(pd.concat([x.next for x in results]).reset_index(), jobs[0].book, options)
    if by_day:  # a column for each series, so no row is whole until the end
        table = getattr(jobs[0].join(list(results)), options.show)
        return [table.reset_index(drop=not isinstance(table.index, pd.DatetimeIndex))]
    return (getattr(x, options.show).reset_index(drop=options.show == "fits") for x in results)


def _append(forecasts: pd.DataFrame, book: Book, options: Namespace) -> None:
    if book.dates is None:
        raise InputError("--append needs data with dates.")
    forecasts["as_of"] = book.dates[-1].tz_localize(None)
    if not book.of_series:
        forecasts["file"] = (options.positions or options.weights).name
        forecasts["holdings"] = forecasts["series"].map(str).map(held.checksums(book))
    history.append(located(options.append), forecasts, other_job(options))


def backtest(options: Namespace) -> Tables:
    typed = [x.spellings[0] for x in (METHOD, *METHOD_OPTIONS, SET) if x.name in options.typed]
    if options.var is not None and typed:
        raise InputError(f"--var brings its own forecasts, so drop {', '.join(typed)}.")
    if options.var is None and options.es is not None:
        raise InputError("--es goes with the VaR forecasts of the same model. Add --var.")
    store = None if typed or options.var else stored(options)
    if options.var is not None and is_store(located(options.var)):
        store = Store(located(options.var))
    if options.var is None and store is None and options.actual is not None:
        raise InputError("--actual is tested against the forecasts that were made then. Add --var.")
    p, days = one_p(options), one_period(options)
    market, shared = load(options)
    book = book_for(market, shared["portfolio"], days)
    if store is not None:
        return _backtest_of_store(store, book, p, options)
    if options.var is None:
        return _backtest_of_method(book, p, options)
    if history.is_history(located(options.var)):
        return _backtest_of_history(book, p, options)
    shortfall = options.es and read_forecasts(options.es, options)
    return _tested(book, read_forecasts(options.var, options), shortfall, p, options)


def _tested(
    book: Book, var: pd.DataFrame, shortfall: pd.DataFrame | None, p: float, options: Namespace
) -> Tables:
    if options.exceptions:
        return [exceptions_table(book, var)]
    actual = options.actual and read_forecasts(options.actual, options)
    job = replace(backtest_job(book, var, p, shortfall, actual), progress=options.progress)
    return (table.reset_index() for table in batches(job, options))


def _backtest_of_history(book: Book, p: float, options: Namespace) -> Tables:
    if book.dates is None or options.es:
        raise InputError("a history needs data with dates, and has its own ES.")
    path = located(options.var)
    forecasts = history.on_rows(
        history.read(path, other_job(options)), book.dates, p, book.days, path
    )
    book, forecasts = published.as_in_history(book, forecasts)
    var, shortfall = (
        forecasts.pivot(index="date", columns="series", values=x) for x in ("VaR", "ES")
    )
    return _tested(book, var, shortfall, p, options)


def _backtest_of_store(store: Store, book: Book, p: float, options: Namespace) -> Tables:
    record = published.track_record(store, book, p) if book.days == 1 else None
    if record is None:
        raise InputError(
            f"{store.path} has no one-day forecast for -p {p:g} with an outcome. To test a method "
            "on today's holdings, name it with --method."
        )
    if options.exceptions:
        return [record.exceptions()]
    actual = options.actual and read_forecasts(options.actual, options)
    return [record.backtest(actual).reset_index()]


def _backtest_of_method(book: Book, p: float, options: Namespace) -> Tables:
    rows = usual_training_rows(len(book.index))
    if "train" not in method_options(options):
        warn("train_assumed", f"fitting on the first {rows:,} rows. Use --train to change that.")
    forecasts = replace(
        forecast_job(book, method(options, train=rows), p), progress=options.progress
    )
    if options.exceptions:
        return [exceptions_table(book, running.run(forecasts).VaR)]
    return (table.reset_index() for table in batches(of_own_forecasts(forecasts), options))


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
        entrant = as_method(bare, **its_own)
        names_no_model = text == entrant.forecaster
        entrants[label_of(entrant) if names_no_model else text.rpartition(".py:")[2]] = entrant
    for name, value in given.items():
        if not any(name in entrant.options for entrant in entrants.values()):
            raise unread(name, value)
    return entrants

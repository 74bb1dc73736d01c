"""The commands for holdings: their parts, trades, stress tests and limits. Each gives its table."""

from argparse import Namespace

import pandas as pd

import tailjax
from tailjax._diagnostics import warn
from tailjax.cli import inputs
from tailjax.cli.cluster import batches, connected
from tailjax.cli.options import one_p, one_period, resolved
from tailjax.cli.output import Tables
from tailjax.engine.running import job_of
from tailjax.errors import InputError
from tailjax.store import published
from tailjax.verbs.funds.aggregate import aggregate_table
from tailjax.verbs.funds.explain import explain_table


def _has_typed_period(options: Namespace) -> bool:
    return "days" in options.typed and options.days != [1]


def aggregate(options: Namespace) -> Tables:
    p, days = one_p(options), one_period(options)
    book = inputs.load_book(options).over(days)
    with connected(options) as client:
        return [aggregate_table(book, inputs.method(options), p, client).reset_index()]


def explain(options: Namespace) -> Tables:
    p, days = one_p(options), one_period(options)
    book, method = inputs.load_book(options).over(days), inputs.method(options)
    if store := inputs.stored(options):
        table = published.explained(store, book, method, p, options.since)
        if table is not None:
            return [table.reset_index()]
    if options.settings and book.periods.starts is None:
        warn("not_stored", "no earlier day is stored, so today's holdings stand in for that day's.")
    with connected(options) as client:
        return [explain_table(book, method, p, options.since, client).reset_index()]


def what_if(options: Namespace) -> Tables:
    p, days = one_p(options), one_period(options)
    market, fund = inputs.load_fund(options)
    method, tables = inputs.method(options), []
    with connected(options) as client:
        for path in options.trade:
            trades = tailjax.Portfolio(path, file=inputs.file_flags(options))
            table = tailjax.what_if(
                market, trades, p, method, portfolio=fund, days=days, client=client
            )
            tables.append(table.assign(trade=table["trade"].replace("portfolio", path.stem)))
    return [pd.concat(tables)]


def limits(options: Namespace) -> Tables:
    if options.limits is None:
        raise InputError("say what the limits are. Add --limits FILE.")
    if "p" in options.typed or _has_typed_period(options):
        raise InputError("each limit has its own p and days. Give them as columns of its file.")
    book = inputs.load_book(options)
    with connected(options) as client:
        return [inputs.limits(options, book, client)]


def contributions(options: Namespace) -> Tables:
    market, fund = inputs.load_fund(options)
    own_options = inputs.method_options(options)
    is_forecaster_set = options.method is not None and "method" not in options.typed
    job = job_of(tailjax.contributions)(
        market,
        p=one_p(options),
        method=resolved(options.method or "auto"),
        portfolio=fund,
        days=one_period(options),
        regressors=own_options.pop("regressors", None),
        by=options.by,
        tomorrow=options.tomorrow or is_forecaster_set,
        smooth=options.smooth,
        options=own_options,
        progress=options.progress,
    )
    return batches(job, options)


def optimize(options: Namespace) -> Tables:
    market, shared = inputs.load(options)
    fund = shared["portfolio"]
    names = ("objective", "assets", "budget", "target_return", "cost")
    keywords = {name: getattr(options, name) for name in names}
    if options.least is not None or options.most is not None:
        usual_least = None if fund else 0
        keywords["bounds"] = usual_least if options.least is None else options.least, options.most
    p = one_p(options) if "p" in options.typed else 0.025
    days = one_period(options)
    with connected(options) as client:
        best = tailjax.optimize(market, p, portfolio=fund, days=days, client=client, **keywords)
    weights = best.weights.rename_axis(index="series", columns="asset").stack(future_stack=True)
    table = pd.DataFrame({"weight": weights}).join(best.risk[["VaR", "ES", "status"]])
    return [table.reset_index()]


def stress(options: Namespace) -> Tables:
    searches = [options.worst is not None, options.worst_year, options.reverse is not None]
    if sum(searches) + ("scenarios" in options.typed) > 1:
        raise InputError("give only one of --scenarios, --worst, --worst-year and --reverse.")
    if any(searches) and (options.propagate or options.by):
        raise InputError("--propagate and --by are for scenarios. Drop them.")
    if not any(searches) and _has_typed_period(options):
        raise InputError("a scenario has a length of its own. Drop --days.")
    if "p" in options.typed and not options.worst_year:
        raise InputError("a stress loss has no probability. Drop -p.")
    market, fund = inputs.load_fund(options)
    days = one_period(options)
    if options.worst is not None:
        job = job_of(tailjax.worst_periods)(market, portfolio=fund, days=days, count=options.worst)
    elif options.worst_year:
        job = job_of(tailjax.worst_year)(market, one_p(options), portfolio=fund, days=days)
    elif options.reverse is not None:
        job = job_of(tailjax.reverse_stress)(market, options.reverse, portfolio=fund, days=days)
    else:
        scenarios = inputs.own_file(options.scenarios, options, "scenarios")
        job = job_of(tailjax.stress)(
            market, scenarios, portfolio=fund, propagate=options.propagate, by=options.by
        )
    return batches(job, options)

"""The commands for holdings: their parts, trades, stress tests and limits. Each gives its table."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

import tailjax
from tailjax.cli.cluster import batches, connected
from tailjax.cli.inputs import benchmark, load, load_fund, method, method_options, own_file
from tailjax.cli.options import one_p, one_period, resolved
from tailjax.cli.output import Tables
from tailjax.engine.running import job_of
from tailjax.errors import InputError


@contextmanager
def _forecasting_fund(options: Namespace) -> Iterator[dict[str, Any]]:
    """The keywords of a verb that is built on a fund's next forecasts."""
    keywords: dict[str, Any] = {"p": one_p(options), "days": one_period(options)}
    market, fund = load_fund(options)
    with connected(options) as client:
        keywords |= {"data": market, "portfolio": fund, "client": client}
        yield keywords | {"method": method(options)}


def aggregate(options: Namespace) -> Tables:
    with _forecasting_fund(options) as keywords:
        return [tailjax.aggregate(**keywords).reset_index()]


def explain(options: Namespace) -> Tables:
    with _forecasting_fund(options) as keywords:
        return [tailjax.explain(since=options.since, **keywords).reset_index()]


def what_if(options: Namespace) -> Tables:
    tables = []
    with _forecasting_fund(options) as keywords:
        for path in options.trade:
            table = tailjax.what_if(trades=tailjax.Portfolio(path), **keywords)
            tables.append(table.assign(trade=table["trade"].replace("portfolio", path.stem)))
    return [pd.concat(tables)]


def limits(options: Namespace) -> Tables:
    if options.limits is None:
        raise InputError("say what the limits are. Add --limits FILE.")
    if options.p or options.days != [1]:
        raise InputError("each limit has its own p and days. Give them as columns of its file.")
    with _forecasting_fund(options) as keywords:
        del keywords["p"], keywords["days"]
        keywords["limits"] = own_file(options.limits, options)
        keywords["scenarios"] = own_file(options.scenarios, options)
        return [tailjax.limits(benchmark=benchmark(options), **keywords)]


def contributions(options: Namespace) -> Tables:
    market, fund = load_fund(options)
    own_options = method_options(options)
    job = job_of(tailjax.contributions)(
        market,
        p=one_p(options),
        method=resolved(options.method or "auto"),
        portfolio=fund,
        days=one_period(options),
        regressors=own_options.pop("regressors", None),
        by=options.by,
        tomorrow=options.tomorrow,
        smooth=options.smooth,
        options=own_options,
        progress=options.progress,
    )
    return batches(job, options)


def optimize(options: Namespace) -> Tables:
    market, shared = load(options)
    fund = shared["portfolio"]
    names = ("objective", "assets", "budget", "target_return", "cost")
    keywords = {name: getattr(options, name) for name in names}
    if options.least is not None or options.most is not None:
        usual_least = None if fund else 0
        keywords["bounds"] = usual_least if options.least is None else options.least, options.most
    p, days = one_p(options, default=0.025), one_period(options)
    with connected(options) as client:
        best = tailjax.optimize(market, p, portfolio=fund, days=days, client=client, **keywords)
    weights = best.weights.rename_axis(index="series", columns="asset").stack(future_stack=True)
    table = pd.DataFrame({"weight": weights}).join(best.risk[["VaR", "ES", "status"]])
    return [table.reset_index()]


def stress(options: Namespace) -> Tables:
    searches = [options.worst is not None, options.worst_year, options.reverse is not None]
    if sum(searches) + bool(options.scenarios) > 1:
        raise InputError("give only one of --scenarios, --worst, --worst-year and --reverse.")
    if any(searches) and (options.propagate or options.by):
        raise InputError("--propagate and --by are for scenarios. Drop them.")
    if not any(searches) and options.days != [1]:
        raise InputError("a scenario has a length of its own. Drop --days.")
    if options.p and not options.worst_year:
        raise InputError("a stress loss has no probability. Drop -p.")
    market, fund = load_fund(options)
    days = one_period(options)
    if options.worst is not None:
        job = job_of(tailjax.worst_periods)(market, portfolio=fund, days=days, count=options.worst)
    elif options.worst_year:
        job = job_of(tailjax.worst_year)(market, one_p(options), portfolio=fund, days=days)
    elif options.reverse is not None:
        job = job_of(tailjax.reverse_stress)(market, options.reverse, portfolio=fund, days=days)
    else:
        scenarios = own_file(options.scenarios, options)
        job = job_of(tailjax.stress)(
            market, scenarios, portfolio=fund, propagate=options.propagate, by=options.by
        )
    return batches(job, options)

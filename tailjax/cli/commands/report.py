"""`tailjax report`, and the page that `tailjax run` writes."""

import sys
from argparse import Namespace
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from tailjax._diagnostics import Diagnostic, collected, muted, so_far, tell, warn
from tailjax._extras import require
from tailjax.cli import inputs, output
from tailjax.cli.flags import METHOD_OPTIONS, MOST_PLOTTED, PLOTTED, TAILS
from tailjax.cli.options import input_files, of_run, one_period, resolved
from tailjax.engine.job import Job
from tailjax.engine.running import run
from tailjax.errors import InputError
from tailjax.files.frames.labels import show_some
from tailjax.files.output.write import write
from tailjax.market.market import Market, changed
from tailjax.portfolio.book import Book
from tailjax.portfolio.scenarios.periods import crises_covered
from tailjax.report import fund, gallery, page, record
from tailjax.report.plots.subjects import padded
from tailjax.report.wording import Wording
from tailjax.store.database import Store
from tailjax.verbs.arguments import probability
from tailjax.verbs.estimates.estimate import brief_estimates_job
from tailjax.verbs.estimates.estimators import ESTIMATORS, chosen
from tailjax.verbs.forecasts.forecast import forecast_job
from tailjax.verbs.forecasts.forecasters import FORECASTERS
from tailjax.verbs.forecasts.method import Method, configured
from tailjax.verbs.forecasts.result import Forecast
from tailjax.verbs.funds.stress import stress_job
from tailjax.verbs.inputs import book_for

_LISTED = ("limit_breached", "not_ok")  # the page has lists of its own for these
_NO_FAULTS = ("kind_inferred", "no_plots")  # warnings that a reader may take as notes


def report(options: Namespace) -> None:
    path = _destination(options)
    chosen(_tails(options) or TAILS, None)
    if options.method in ESTIMATORS.keys() - FORECASTERS.keys():
        raise InputError(f"--method chooses the forecasts. Write --tails {options.method}.")
    if options.plots and options.series:
        raise InputError("give --plots or --series, but not both.")
    if not 0 <= _count_to_plot(options, 0) <= MOST_PLOTTED:
        raise InputError(f"a report plots from 0 to {MOST_PLOTTED} series. Ask for that many.")
    market, shared = inputs.load(options)
    portfolio = shared["portfolio"]
    if portfolio is None and (options.limits or options.scenarios or options.by):
        raise InputError("--limits, --scenarios and --by are for holdings. Add --positions FILE.")
    if portfolio is None and market.kind == "losses" and not _asks_for_forecasts(options):
        _write_record(options, market, path)
        return
    if options.horizon:
        raise InputError(
            "--horizon is for a record: --kind losses, with no holdings or forecasts. For other "
            "return levels, use tailjax estimate."
        )
    if market.kind == "losses" and market.prices.index.has_duplicates:
        warn(
            "repeated_dates",
            "dates repeat, so they are dropped: the forecasts are for the next row's loss.",
        )
        market = changed(market, prices=market.prices.reset_index(drop=True))
    book = book_for(market, portfolio, one_period(options))
    write_page(options, book, path, store=inputs.stored(options))


def write_page(
    options: Namespace,
    book: Book,
    path: Path | None,
    *,
    method: Method | None = None,
    store: Store | None = None,
    tested: Job[Forecast] | None = None,
    forecasts: pd.DataFrame | None = None,
    limits: pd.DataFrame | None = None,
    stress: pd.DataFrame | None = None,
) -> None:
    """Write the page for funds and returns to `path`, or else to standard output.

    The tables that are not given are worked out. A caller that gives the `forecasts`, which are a
    forecast's `next`, has told of their statuses, and is not warned of the page's.
    """
    method = method or inputs.method(options)
    ps = _levels(options) or [0.01]
    named = _named(options, book)
    is_told = forecasts is not None
    with _uncounted():
        tested = tested or fund.begin(book, method, ps, options.progress)
        tomorrow = fund.for_tomorrow(method)
        if forecasts is None:
            forecasts = run(
                replace(forecast_job(book, tomorrow, ps), progress=options.progress)
            ).next
        scenarios = inputs.own_file(options.scenarios, options, "scenarios")
        if limits is None and options.limits:
            limits = inputs.limits(options, book, how=tomorrow)
        can_stress = scenarios or crises_covered(book.moves)
        if stress is None and can_stress and not book.of_series:
            stress = run(stress_job(book, scenarios))
        tables = {"forecasts": forecasts.reset_index()}
        if limits is not None:
            limits = limits.rename(columns={"portfolio": "series"})
            # One that has no amount is a breach, but comes after those that were measured.
            tables["limits"] = limits.sort_values(
                "used", ascending=False, key=lambda used: used.fillna(1 + 1e-12)
            )
        if stress is not None:
            tables["stress"] = stress.sort_values("loss", ascending=False)
        how = {"by": options.by, "named": named, "store": store}
        facts = fund.gathered(book, method, ps, tables, tested, **how)
        facts["pictures"] = {}
        if options.tails or _count_to_plot(options, 0):
            _add_tails(facts, options, tomorrow, ps, named)
    faults = facts["tables"]["faults"] = fund.faults(facts["tables"])
    if len(faults) and not is_told:
        names = faults["series"].unique()
        statuses = ", ".join(faults["status"].unique())
        warn("not_ok", f"{show_some(names)} have results that are not ok: {statuses}.", names)
    _write("fund.html", facts, options, path)


def _add_tails(
    facts: dict[str, Any],
    options: Namespace,
    method: Method,
    ps: list[float],
    named: list[Hashable],
) -> None:
    """Add the estimates of each portfolio that has a view, and the plots of a few."""
    book, methods = facts["book"], _tails(options) or list(TAILS)
    viewed = book.only(pd.Index(list(facts["anchors"]), tupleize_cols=False))
    tails = run(replace(brief_estimates_job(viewed, ps, methods), progress=options.progress))
    facts["tables"]["tails"] = tails
    with_tail = set(tails.loc[tails["VaR"] > 0, "series"])
    scale = 100 if Wording(book).in_percent else 1
    for name in _plotted(options, named or [x for x in facts["ranked"] if x in with_tail]):
        one = book.only(pd.Index([name], tupleize_cols=False))
        with muted():  # the series is checked again, and out of its context
            losses = padded(scale * one.past_losses(slice(1))[0])
            daily = padded(scale * one.latest().losses(one.history(1))[0])
        facts["pictures"][name] = [
            *gallery.of_tail(losses, ps[0], chosen(methods, None), book.days),
            *gallery.of_news(daily, ps[0], configured(method)),
        ]


def _write_record(options: Namespace, market: Market, path: Path | None) -> None:
    book = book_for(market, in_time=False)
    facts = record.gathered(
        market,
        book,
        ps=_levels(options),
        horizons=options.horizon or [],
        methods=_tails(options),
        options=dict(options.set or ()),
        plotted=_plotted(options, _named(options, book) or list(book.row_labels)),
        progress=options.progress,
    )
    _write("record.html", facts, options, path)


def _write(template: str, facts: dict[str, Any], options: Namespace, path: Path | None) -> None:
    """Fill in the template, with all that has been told so far and the record of the run."""
    diagnostics = [x for x in so_far() if x.code not in _LISTED]
    faults = [x for x in diagnostics if x.level == "warning" and x.code not in _NO_FAULTS]
    told: dict[str, Any] = {
        "warnings": _for_readers(faults, options),
        "notes": _for_readers([x for x in diagnostics if x not in faults], options),
    }
    text = page.rendered(template, source=_source(options), run=_record(options), **facts, **told)
    if path is None:
        sys.stdout.buffer.write(text.encode())
    else:
        write(path, text)


def _for_readers(diagnostics: list[Diagnostic], options: Namespace) -> list[str]:
    """The messages, with no folders. Those about the same subjects are joined as one fault's."""
    messages: dict[frozenset[str], list[str]] = {}
    for diagnostic in diagnostics:
        message, subjects = (
            diagnostic.message,
            frozenset(diagnostic.subjects or [diagnostic.message]),
        )
        for file in input_files(options):
            message = message.replace(str(file), file.name)
        earlier = next((x for x in messages if subjects <= x), subjects)
        messages.setdefault(earlier, []).append(message)
    return [" Also, ".join(dict.fromkeys(x)) for x in messages.values()]


@contextmanager
def _uncounted() -> Iterator[None]:
    """Pass on all that is told but each table's count of faults, for they tell of the same ones."""
    with muted(), collected() as told:
        yield
    for diagnostic in told:
        if diagnostic.code != "not_ok":
            tell(diagnostic)


def _destination(options: Namespace) -> Path | None:
    """The file to write, or None for standard output."""
    path: Path | None = options.output
    if path is None and sys.stdout.isatty():
        raise InputError("the report is a web page. Add -o report.html.")
    if path is not None and path.suffix.lower() not in ("", ".html", ".htm"):
        raise InputError(f"the report is a web page, not a {path.suffix} file. End it in .html.")
    return output.destination(options)


def _asks_for_forecasts(options: Namespace) -> bool:
    names = ["method", "index", *(flag.name for flag in METHOD_OPTIONS)]
    return options.days != [1] or any(getattr(options, name) is not None for name in names)


def _levels(options: Namespace) -> list[float]:
    return list(dict.fromkeys(map(probability, options.p or ())))


def _tails(options: Namespace) -> list[Any]:
    return [resolved(text) for text in dict.fromkeys(options.tails or ())]


def _named(options: Namespace, book: Book) -> list[Hashable]:
    """The series that --series names."""
    known, texts = {str(name): name for name in book.row_labels}, options.series or []
    if unknown := [text for text in texts if text not in known]:
        raise InputError(f"--series names {show_some(unknown)}. Choose from {show_some(known)}.")
    return [known[text] for text in texts]


def _count_to_plot(options: Namespace, usual: int) -> int:
    count: int | None = options.plots
    return (len(options.series or ()) or usual) if count is None else count


def _plotted(options: Namespace, candidates: list[Hashable]) -> list[Hashable]:
    """The first of the candidates, or none with a warning that says why."""
    if not (count := _count_to_plot(options, PLOTTED)):
        return []
    try:
        require("matplotlib", "plot", "drawing the report's plots")
    except InputError as missing:
        warn("no_plots", str(missing))
        return []
    if not candidates:
        warn("no_plots", "no series has a tail to plot.")
    return candidates[:count]


def _source(options: Namespace) -> str:
    names = ["standard input" if x == Path("-") else x.name for x in options.files]
    source = ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if names[3:] else "")
    held: Path | None = options.weights or options.positions
    return source if held is None or held == Path("-") else f"the portfolios in {held.name}"


def _record(options: Namespace) -> dict[str, str]:
    run = of_run(options)
    given = ", ".join(f"{name} {x}" for name, x in run["options"].items())
    sums = {f"SHA-256 of {name}": x for name, x in run["sha256"].items()}
    return {"tailjax": run["version"], "Options": given.replace("'", "")} | sums

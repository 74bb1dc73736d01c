"""`tailjax report`."""

import sys
from argparse import Namespace
from collections.abc import Hashable, Iterable
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd

from tailjax._diagnostics import muted, so_far, warn
from tailjax._extras import require
from tailjax.cli import inputs, output
from tailjax.cli.flags import MOST_PLOTTED, PLOTTED, TAILS
from tailjax.cli.options import input_files, of_run, one_period, resolved
from tailjax.errors import InputError
from tailjax.files.frames.labels import show_some
from tailjax.files.output.write import write
from tailjax.market.market import changed
from tailjax.portfolio.book import Book
from tailjax.report import drivers
from tailjax.report.briefing import briefing
from tailjax.report.findings import Findings
from tailjax.report.gallery import pictures, worth_a_look
from tailjax.report.gathering import Gathering
from tailjax.report.page import CloseUp, page
from tailjax.verbs.arguments import probability
from tailjax.verbs.estimates.estimators import ESTIMATORS, chosen
from tailjax.verbs.forecasts.forecasters import FORECASTERS
from tailjax.verbs.forecasts.method import Method
from tailjax.verbs.funds.limits import limits_table
from tailjax.verbs.inputs import book_for

# No faults of the data, or shown in a place of their own.
_ROUTINE = ("kind_inferred", "limit_breached", "not_ok", "no_plots")
_TASKS = 4  # two forecasts, the estimates, and compiling for the contributions


def report(options: Namespace) -> None:
    path = _destination(options)
    _tails(options.tails or TAILS)
    if options.method in ESTIMATORS.keys() - FORECASTERS.keys():
        raise InputError(f"--method chooses the forecasts. Write --tails {options.method}.")
    if options.plots is not None and options.series:
        raise InputError("give --plots or --series, but not both.")
    if not 0 <= (options.plots or len(options.series or ())) <= MOST_PLOTTED:
        raise InputError(f"a report plots from 0 to {MOST_PLOTTED} series. Ask for that many.")
    write_page(options, _book(options), path)


def write_page(
    options: Namespace,
    book: Book,
    path: Path | None,
    *,
    method: Method | None = None,
    store: object = None,
    forecasts: pd.DataFrame | None = None,
    limits: pd.DataFrame | None = None,
    stress: pd.DataFrame | None = None,
) -> None:
    """Write a book's page to `path`, or to standard output."""
    ps = list(dict.fromkeys(map(probability, options.p or [0.01])))
    tails = _tails(options.tails or TAILS)
    pool = ThreadPoolExecutor(_TASKS)
    try:
        gathering = Gathering(book, method or inputs.method(options), ps, tails, options.progress)
        findings, close_ups = _worked_out(options, gathering, ps[0], pool)
        scenarios, used, brief = inputs.own_file(options.scenarios, options), limits, None
        if used is None and (given := inputs.own_file(options.limits, options)):
            benchmark = inputs.benchmark(options)
            used = limits_table(book, gathering.setting.method, given, scenarios, benchmark)
        if not book.of_series:
            brief = briefing(findings[0], used, scenarios, options.by)
        notes = _for_readers([x.message for x in so_far()], options)
        faults = [x.message for x in so_far() if x.level == "warning" and x.code not in _ROUTINE]
        text = page(
            findings,
            _source(options),
            close_ups,
            notes,
            brief,
            _for_readers(faults, options),
            _record(options),
        )
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # so that an interrupt is obeyed at once
    if path is None:
        sys.stdout.buffer.write(text.encode())
    else:
        write(path, text)


def _destination(options: Namespace) -> Path | None:
    """The file to write, or None for standard output."""
    path: Path | None = options.output
    if path is None and sys.stdout.isatty():
        raise InputError("the report is a web page. Add -o report.html.")
    if path is not None and path.suffix.lower() not in ("", ".html", ".htm"):
        raise InputError(f"the report is a web page, not a {path.suffix} file. End it in .html.")
    return output.destination(options)


def _tails(texts: Iterable[str]) -> dict[str, object]:
    """Our methods by their names, and the user's as FILE.py:NAME without the folder."""
    methods = {text: resolved(text) for text in texts}
    checked = zip(methods.items(), chosen(list(methods.values()), None), strict=True)
    return {Path(text).name if x.own else x.name: method for (text, method), x in checked}


def _book(options: Namespace) -> Book:
    market, shared = inputs.load(options)
    if shared["portfolio"] is None and (options.limits or options.scenarios or options.by):
        raise InputError("--limits, --scenarios and --by are for holdings. Add --positions FILE.")
    if market.kind == "losses" and market.prices.index.has_duplicates:
        warn(
            "repeated_dates",
            "dates repeat, so they are dropped: the forecasts are for the next row's loss.",
        )
        market = changed(market, prices=market.prices.reset_index(drop=True))
    return book_for(market, shared["portfolio"], one_period(options))


def _worked_out(
    options: Namespace, gathering: Gathering, p: float, pool: Executor
) -> tuple[list[Findings], dict[Hashable, CloseUp]]:
    setting = gathering.setting
    names = list(setting.book.row_labels)
    asked = _named(options.series or [], names)
    if options.plots == 0:
        return gathering.begin(pool)(), {}

    split = None if setting.book.of_series else partial(drivers.split, setting, p)
    finish, drawn = gathering.begin(pool), _can_draw()
    findings = finish()
    chosen = asked or worth_a_look(findings[0], options.plots or PLOTTED)
    if not chosen:
        warn("no_plots", "no series has a tail to plot.")
    with muted():  # the plots check their series again, and out of its context
        places = {name: names.index(name) for name in chosen}
        splits = pool.submit(lambda: {x: split(i) if split else None for x, i in places.items()})
        plots = {x: pictures(findings[0], i, pool) if drawn else [] for x, i in places.items()}
        return findings, {x: CloseUp(plots[x], splits.result()[x]) for x in chosen}


def _named(texts: list[str], names: list[Hashable]) -> list[Hashable]:
    known = {str(name): name for name in names}
    if unknown := [text for text in texts if text not in known]:
        raise InputError(f"--series names {show_some(unknown)}. Choose from {show_some(known)}.")
    return [known[text] for text in texts]


def _can_draw() -> bool:
    try:
        require("matplotlib", "plot", "drawing the report's plots")
    except InputError as missing:
        warn("no_plots", str(missing))
        return False
    return True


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


def _for_readers(notes: list[str], options: Namespace) -> list[str]:
    """Each note once. Where the files are kept is no business of the page's readers."""
    for path in input_files(options):
        notes = [note.replace(str(path), path.name) for note in notes]
    return list(dict.fromkeys(notes))

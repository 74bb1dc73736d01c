"""The command's files, as a `Market`, a `Portfolio` and a method."""

import logging
import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict

import pandas as pd

from tailjax._choices import choice
from tailjax._diagnostics import LOG, keep, warn
from tailjax._types import Client, Kind, Measure
from tailjax.cli.flags import HOLDINGS, METHOD_OPTIONS
from tailjax.cli.options import input_files, resolved
from tailjax.cli.output import destination
from tailjax.errors import InputError
from tailjax.files.frames.floats import as_floats
from tailjax.files.job import FILE_SETTINGS, ReadOptions
from tailjax.files.read import read_cells, read_series
from tailjax.files.records import FileWithOptions
from tailjax.market.checks import kinds
from tailjax.market.market import Market, read_from, read_with_bars
from tailjax.market.reading import screened
from tailjax.portfolio import staleness
from tailjax.portfolio.book import Book
from tailjax.portfolio.matching.stand_ins import as_mapping
from tailjax.portfolio.portfolio import Portfolio, by_flag
from tailjax.portfolio.reading.layout import HoldingsOptions, Layout
from tailjax.store import database
from tailjax.store.database import Store
from tailjax.verbs.forecasts.method import Method
from tailjax.verbs.funds.limits import limits_table
from tailjax.verbs.inputs import book_for


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"tailjax: {record.getMessage()}", file=sys.stderr)


_NOTES = _ToStandardError()
_WITHOUT_BARS = ("estimate", "stress", "optimize")
_FOR_ALL_FILES = ("dayfirst", "decimal", "encoding", "date_column", "id_column", "missing", "table")
_FOR_THE_DATA = ("sheet", "column")
_TABLES = ("fx", "yields", "volatilities")
_OF_MARKET = (
    "unit",
    "yields_unit",
    "volatilities_unit",
    "log_returns",
    "gaps",
    "synchronize",
    "as_of",
)


class Shared(TypedDict):
    """The keywords that every verb takes."""

    portfolio: Portfolio | None
    progress: bool | None


def show_notes() -> None:
    """From here on, notes of what was assumed go to standard error."""
    LOG.addHandler(_NOTES)
    LOG.setLevel(logging.INFO)


def load(options: Namespace) -> tuple[Market, Shared]:
    """The market, which is screened only once it is known what is held, and the holdings."""
    return load_market(options), Shared(portfolio=portfolio(options), progress=options.progress)


def load_market(options: Namespace) -> Market:
    if not options.files:
        raise InputError("name the files of the data, or give --settings FILE.")
    if input_files(options).count(Path("-")) > 1:
        raise InputError("standard input can be read only once. Give - for one file at most.")
    job, column = series_job(options, "prices")
    bars: dict[str, pd.DataFrame] = {}
    if options.command in _WITHOUT_BARS:
        data = read_series(options.files, column, job)
    else:
        data, bars = read_with_bars(options.files, column, job)
    names = (*_OF_MARKET, *_TABLES, "index")
    keywords: dict[str, Any] = {name: getattr(options, name, None) for name in names}
    keywords.update(pairs=dict(options.pairs or ()), guess=options.settings is None)
    keywords["curves"] = dict(options.curves) if options.curves else None
    for role in (*_TABLES, "index"):
        if isinstance(keywords[role], list | Path):
            its_job, its_column = series_job(options, role)
            keywords[role] = read_series(keywords[role], its_column, its_job)
    needs_prices = any(getattr(options, role) for role in _TABLES)
    kind = options.kind or ("prices" if needs_prices else _inferred_kind(data, options))
    keywords.update(bars if kind == "prices" else {})
    market = Market(data, kind=kind, **keywords)
    keep(market.diagnostics)
    return read_from(market, options.files, column, job)


def series_job(options: Namespace, role: str) -> tuple[ReadOptions, object]:
    """How to read the files of a `role`, such as "fx", and which of their columns to take."""
    choices = dict(options.reading.get(role, {}))
    for name in choices:
        choice(name, (*_FOR_ALL_FILES, *_FOR_THE_DATA), f"setting under reading.{role},")
    job = other_job(options)
    if role == "prices":  # if it is the only file, every flag must fit it
        job = replace(job, sheet=options.sheet, strict=len(input_files(options)) == 1)
    typed = set(options.typed).difference(() if role == "prices" else _FOR_THE_DATA)
    choices = {name: value for name, value in choices.items() if name not in typed}
    column = choices.pop("column", options.column if role == "prices" else None)
    return replace(job, **choices), column


def load_book(options: Namespace) -> Book:
    """The book of the holdings over one day, which in a daily run is stale if they are old."""
    book = book_for(*load_fund(options))
    if "statement_age" not in options or book.dates is None:
        return book
    return staleness.with_holdings_checked(book, options.statement_date, options.statement_age)


def stored(options: Namespace) -> Store | None:
    """The store that lies beside the settings, if there is one."""
    if options.settings is None or not (path := options.settings.parent / database.NAME).exists():
        return None
    return Store(path)


def limits(
    options: Namespace, book: Book, client: Client | None = None, how: Method | None = None
) -> pd.DataFrame:
    """The table of the book's limits. `how` is a method in place of that of the options."""
    file = FileWithOptions(options.limits, series_job(options, "limits")[0])
    scenarios = own_file(options.scenarios, options, "scenarios")
    how, currency = how or method(options), options.benchmark_currency
    return limits_table(book, how, file, scenarios, benchmark(options), client, currency)


def load_fund(options: Namespace) -> tuple[Market, Portfolio]:
    market, how = load(options)
    if how["portfolio"] is None:
        raise InputError(
            f"{options.command} is for holdings. Add --positions FILE or --weights FILE."
        )
    return market, how["portfolio"]


def portfolio(options: Namespace) -> Portfolio | None:
    """The holdings, if any are given. Under settings nothing about them is guessed."""
    if options.weights and options.positions:
        raise InputError("give --weights or --positions, but not both.")
    if not (path := options.weights or options.positions):
        for flag in (x for x in HOLDINGS if getattr(options, x.name) != x.default):
            raise InputError(f"{flag.spellings[0]} is for holdings. Give --weights or --positions.")
        return None
    if options.settings is not None:
        return portfolio_of_settings(options, guess=False)
    measure: Measure = "weight" if options.weights else "quantity"
    layout = Layout(**_layout(options))
    reading = HoldingsOptions(measure=measure, over_time=options.over_time or None, layout=layout)
    return by_flag(read_cells(path, other_job(options)), reading, **_valuation(options))


def portfolio_of_settings(options: Namespace, *, guess: bool) -> Portfolio:
    """The holdings, read as the settings say, except where a flag says otherwise."""
    for name in options.holdings:
        choice(name, (*Layout._fields, "file"), "setting under holdings,")
    keywords = options.holdings | _layout(options)
    typed = {name: x for name, x in file_flags(options).items() if name in options.typed}
    table = {} if options.table is None else {"table": options.table}
    keywords["file"] = file_flags(options) | table | keywords.get("file", {}) | typed
    if options.weights:
        keywords.setdefault("measure", "weight")
    keywords.update(_valuation(options), over_time=options.over_time or None, guess=guess)
    return Portfolio(options.weights or options.positions, **keywords)


def _layout(options: Namespace) -> dict[str, Any]:
    """The meanings of the holdings' columns and words: the settings', and over those the flags'."""
    columns = options.holdings.get("columns", {}) | dict(options.map or ())
    if options.amount_column:
        columns[options.amount_column] = "amount"
    words = {name: dict(x) for name, x in options.holdings.get("words", {}).items()}
    for place, meaning in options.word or ():
        column, _, word = place.partition(":")
        words.setdefault(column, {})[word] = meaning
    return {"columns": columns, "words": words}


def _valuation(options: Namespace) -> dict[str, Any]:
    """The keywords of `Portfolio` that say how it is valued."""
    values = dict(options.value or ())
    value = values[""] if list(values) == [""] else values or None
    stand_ins: dict[str, str] = {}
    for given in options.stand_ins or ():
        stand_ins |= (
            as_mapping(own_file(given, options, "stand_ins"))
            if isinstance(given, Path)
            else [given]
        )
    names = ("currency", "most_unpriced", "time_decay")
    return {name: getattr(options, name) for name in names} | {
        "value": value,
        "stand_ins": stand_ins,
    }


def file_flags(options: Namespace) -> dict[str, Any]:
    """The flags for reading that apply to any file of holdings, as `Portfolio` takes them."""
    names = [name for name in FILE_SETTINGS if name in _FOR_ALL_FILES and name != "table"]
    return {name: x for name in names if (x := getattr(options, name)) not in (None, ())}


def benchmark(options: Namespace) -> Portfolio | str | None:
    given: Path | str | None = options.benchmark
    return Portfolio(given, file=file_flags(options)) if isinstance(given, Path) else given


def method_options(options: Namespace) -> dict[str, Any]:
    """The method's own options that were given, by their flags or by --set."""
    given = {flag.name: getattr(options, flag.name) for flag in METHOD_OPTIONS}
    given = dict(options.set or ()) | {name: x for name, x in given.items() if x is not None}
    if "model" in given:
        given["model"] = resolved(str(given["model"]))
    if "regressors" in given:
        given["regressors"] = read_forecasts(given["regressors"], options)
    return given


def method(options: Namespace, **more: object) -> Method:
    """The forecaster that the options choose, with its options and any `more`."""
    return Method(resolved(options.method or "auto"), **more | method_options(options))


def own_file(path: Path | None, options: Namespace, role: str) -> FileWithOptions | None:
    """A file of limits, of scenarios or of stand-ins, with the choices for reading it."""
    return None if path is None else FileWithOptions(path, series_job(options, role)[0])


def read_forecasts(path: Path, options: Namespace) -> pd.DataFrame:
    return screened(path, None, other_job(options))


def other_job(options: Namespace) -> ReadOptions:
    """How to read a file other than the data. A flag that doesn't fit it is meant for another."""
    shared = {name: getattr(options, name) for name in _FOR_ALL_FILES}
    return ReadOptions("", output=destination(options), strict=False, **shared)


def _inferred_kind(data: pd.DataFrame, options: Namespace) -> Kind:
    if options.settings is not None:
        raise InputError(f'{options.settings} must say what the data holds. Add kind = "prices".')
    kind = kinds.infer(as_floats(data, "the data")[0])
    if kind is None:
        raise InputError(
            "can't tell what the data holds. Add --kind prices, --kind returns, --kind losses or "
            "--kind levels."
        )
    warn("kind_inferred", f"taking the data as {kind}. Use --kind if that is wrong.")
    return kind

"""The command's files, as a `Market`, a `Portfolio` and a method."""

import logging
import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict

import pandas as pd

from tailjax._diagnostics import LOG, keep, warn
from tailjax._types import Kind, Measure
from tailjax.cli.flags import METHOD_OPTIONS
from tailjax.cli.options import input_files, resolved
from tailjax.cli.output import destination
from tailjax.errors import InputError
from tailjax.files.frames.floats import as_floats
from tailjax.files.job import ReadOptions
from tailjax.files.read import read_cells, read_series
from tailjax.files.records import FileWithOptions
from tailjax.market.checks import kinds
from tailjax.market.market import Market, read_from, read_with_bars
from tailjax.market.reading import screened
from tailjax.portfolio.portfolio import Portfolio, by_flag
from tailjax.portfolio.reading.layout import HoldingsOptions, Layout
from tailjax.verbs.forecasts.method import Method


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"tailjax: {record.getMessage()}", file=sys.stderr)


_NOTES = _ToStandardError()
_WITHOUT_BARS = ("estimate", "stress", "optimize")
_FOR_ALL_FILES = ("dayfirst", "decimal", "encoding", "date_column", "id_column", "missing", "table")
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


def load(options: Namespace) -> tuple[Market, Shared]:
    """From here on, notes are shown. The data is screened once it is known what is held."""
    LOG.addHandler(_NOTES)
    LOG.setLevel(logging.INFO)
    if input_files(options).count(Path("-")) > 1:
        raise InputError("standard input can be read only once. Give - for one file at most.")
    given, job = vars(options), data_job(options)
    bars: dict[str, pd.DataFrame] = {}
    if options.command in _WITHOUT_BARS:
        data = read_series(options.files, options.column, job)
    else:
        data, bars = read_with_bars(options.files, options.column, job)
    tables = {x: read_series(given[x], None, other_job(options)) for x in _TABLES if given[x]}
    kind = options.kind or ("prices" if tables else _inferred_kind(data))
    how = {x: given[x] for x in _OF_MARKET}
    how.update(tables, **bars if kind == "prices" else {})
    if (index := given.get("index")) is not None:
        is_file = isinstance(index, Path)
        how["index"] = read_series(index, None, other_job(options)) if is_file else index
    market = read_from(Market(data, kind=kind, **how), options.files, options.column, job)
    keep(market.diagnostics)
    return market, Shared(portfolio=_portfolio(options), progress=options.progress)


def load_fund(options: Namespace) -> tuple[Market, Portfolio]:
    market, how = load(options)
    if how["portfolio"] is None:
        raise InputError(
            f"{options.command} is for holdings. Add --positions FILE or --weights FILE."
        )
    return market, how["portfolio"]


def _portfolio(options: Namespace) -> Portfolio | None:
    if options.weights and options.positions:
        raise InputError("give --weights or --positions, but not both.")
    if not (path := options.weights or options.positions):
        for flag in (x for x in ("over_time", "currency", "map", "value") if vars(options)[x]):
            raise InputError(
                f"--{flag.replace('_', '-')} is for holdings. Give --weights or --positions."
            )
        return None
    columns = dict(options.map or ()) | (
        {options.amount_column: "amount"} if options.amount_column else {}
    )
    measure: Measure = "weight" if options.weights else "quantity"
    wish = HoldingsOptions(
        measure=measure, over_time=options.over_time or None, layout=Layout(columns=columns)
    )
    values = dict(options.value or ())
    value = values[""] if list(values) == [""] else values or None
    return by_flag(
        read_cells(path, other_job(options)), wish, currency=options.currency, value=value
    )


def benchmark(options: Namespace) -> Portfolio | str | None:
    given: Path | str | None = options.benchmark
    return Portfolio(given) if isinstance(given, Path) else given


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


def own_file(path: Path | None, options: Namespace) -> FileWithOptions | None:
    """A file of limits, of scenarios or of a history, with the flags for reading it."""
    return None if path is None else FileWithOptions(path, other_job(options))


def read_forecasts(path: Path, options: Namespace) -> pd.DataFrame:
    return screened(path, None, other_job(options))


def other_job(options: Namespace) -> ReadOptions:
    """How to read a file other than the data. A flag that doesn't fit it is meant for another."""
    shared = {name: getattr(options, name) for name in _FOR_ALL_FILES}
    return ReadOptions("", output=destination(options), strict=False, **shared)


def data_job(options: Namespace) -> ReadOptions:
    """How to read the data. If it is the only file, every flag must fit it."""
    return replace(other_job(options), sheet=options.sheet, strict=len(input_files(options)) == 1)


def _inferred_kind(data: pd.DataFrame) -> Kind:
    kind = kinds.infer(as_floats(data, "the data")[0])
    if kind is None:
        raise InputError(
            "can't tell what the data holds. Add --kind prices, --kind returns, --kind losses or "
            "--kind levels."
        )
    warn("kind_inferred", f"taking the data as {kind}. Use --kind if that is wrong.")
    return kind

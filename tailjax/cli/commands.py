"""What each command does with its options."""

import sys
from argparse import Namespace
from typing import Any

import pandas as pd

from tailjax.cli.demo import demo
from tailjax.cli.inputs import load
from tailjax.errors import InputError
from tailjax.files.read import read
from tailjax.files.write import render, require_writable, write
from tailjax.tables.arguments import probability
from tailjax.tables.backtest import backtest
from tailjax.tables.estimate import estimate
from tailjax.tables.forecast import forecast
from tailjax.tables.notices import warn

_FORECASTING = ("method", "model", "train", "refit", "window")


def run(options: Namespace) -> None:
    if options.command == "demo":
        demo()
        return
    ps = [probability(p) for p in options.p or [0.01]]
    if len(ps) > 1 and options.command != "estimate":
        raise InputError(f"{options.command} takes one -p. Run it once for each.")
    if options.output is not None:
        _check_output(options)
    command = {"estimate": _estimate, "forecast": _forecast, "backtest": _backtest}
    table = command[options.command](options, ps)
    if options.output is None:
        sys.stdout.write(render(table, options.format or "table"))
    else:
        by_ending = {".json": "json", ".txt": "table"}.get(options.output.suffix.lower(), "csv")
        write(options.output, render(table, options.format or by_ending))


def _check_output(options: Namespace) -> None:
    require_writable(options.output)
    others = (getattr(options, name, None) for name in ("weights", "var", "es"))
    inputs = [path.resolve() for path in (*options.files, *others) if path is not None]
    if options.output.resolve() in inputs:
        raise InputError(f"{options.output} is an input, and would be lost. Write to another file.")


def _given(options: Namespace) -> dict[str, Any]:
    return {name: vars(options)[name] for name in _FORECASTING if vars(options)[name] is not None}


def _estimate(options: Namespace, ps: list[float]) -> pd.DataFrame:
    data, how = load(options)
    method = options.method or "auto"
    return estimate(data, ps, method, k=options.k, confidence=options.confidence, **how)


def _forecast(options: Namespace, ps: list[float]) -> pd.DataFrame:
    if options.show in ("VaR", "ES") and options.train is None:
        raise InputError(f"--show {options.show} lists the days after --train. Add that option.")
    if options.standard_errors and options.show != "fits":
        raise InputError("standard errors are in the table of fits. Add --show fits.")
    data, how = load(options)
    result = forecast(
        data, ps[0], standard_errors=options.standard_errors, **_given(options), **how
    )
    if options.show == "fits":
        return result.fits
    table: pd.DataFrame = getattr(result, options.show)
    dated = isinstance(table.index, pd.DatetimeIndex)
    return table.reset_index(drop=not dated and options.show != "next")


def _backtest(options: Namespace, ps: list[float]) -> pd.DataFrame:
    given = _given(options)
    if options.var is not None and given:
        raise InputError(f"--var brings its own forecasts, so drop --{', --'.join(given)}.")
    if options.var is None and options.es is not None:
        raise InputError("--es goes with the VaR forecasts of the same model. Add --var.")
    data, how = load(options)
    if options.var is not None:
        var, shortfall = read(options.var), read(options.es) if options.es else None
        return backtest(data, var, ps[0], shortfall, **how).reset_index()

    if "train" not in given:
        given["train"] = max(2 * len(data) // 3, 1)
        warn(f"fitting on the first {given['train']:,} rows. Use --train to change that.")
    result = forecast(data, ps[0], **given, **how)
    table = backtest(data, result.VaR, ps[0], result.ES, **how)
    # A test of forecasts from a doubtful fit must not look sound.
    faults = result.fits[result.fits["status"] != "ok"].groupby("series")["status"].first()
    table.loc[faults.index, "status"] = faults
    return table.reset_index()

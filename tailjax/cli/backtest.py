"""`tailjax backtest`."""

from argparse import Namespace
from typing import Any

import pandas as pd

from tailjax.cli import output
from tailjax.cli.dynamic_options import forecasting
from tailjax.cli.inputs import load
from tailjax.cli.options import one_p
from tailjax.errors import InputError
from tailjax.files.read import read
from tailjax.tables.backtest import backtest
from tailjax.tables.forecast import first_faults, forecast
from tailjax.tables.notices import warn, words


def run(options: Namespace) -> None:
    p, given = one_p(options), forecasting(options)
    if options.var is not None and given:
        raise InputError(f"--var brings its own forecasts, so drop --{', --'.join(given)}.")
    if options.var is None and options.es is not None:
        raise InputError("--es goes with the VaR forecasts of the same model. Add --var.")
    output.check(options)
    data, how = load(options)
    if options.var is None:
        table = _of_new_forecasts(data, p, given, how)
    else:
        table = backtest(
            data, read(options.var), p, read(options.es) if options.es else None, **how
        )
    output.emit(table.reset_index(), options)


def _of_new_forecasts(
    data: pd.DataFrame, p: float, given: dict[str, Any], how: dict[str, Any]
) -> pd.DataFrame:
    if "train" not in given:
        given["train"] = max(2 * len(data) // 3, 1)
        warn(f"fitting on the first {given['train']:,} rows. Use --train to change that.")
    result = forecast(data, p, **given, **how)
    table = backtest(data, result.VaR, p, result.ES, **how)
    # A test of forecasts from a doubtful fit must not look sound.
    faults = first_faults(result, table.index)
    table["status"] = table["status"].where(faults == 0, words(faults))
    return table

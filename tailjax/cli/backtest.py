"""`tailjax backtest`."""

from argparse import Namespace
from functools import partial
from typing import Any

import pandas as pd

from tailjax.cli import output
from tailjax.cli.cluster import batches
from tailjax.cli.dynamic_options import forecasting
from tailjax.cli.inputs import load, spelling
from tailjax.cli.options import one_p
from tailjax.errors import InputError
from tailjax.files.read import read
from tailjax.tables.backtest import backtest
from tailjax.tables.forecast import forecast
from tailjax.tables.notices import warn
from tailjax.tables.results import with_fit_faults
from tailjax.tables.windows import usual_training_rows


def run(options: Namespace) -> None:
    p, given = one_p(options), forecasting(options)
    if options.var is not None and given:
        raise InputError(f"--var brings its own forecasts, so drop --{', --'.join(given)}.")
    if options.var is None and options.es is not None:
        raise InputError("--es goes with the VaR forecasts of the same model. Add --var.")
    output.check(options)
    data, how = load(options)
    how.update(data=data, p=p)
    if options.var is not None:
        how["VaR"] = read(options.var, **spelling(options))
        how["ES"] = options.es and read(options.es, **spelling(options))
    elif "train" not in given:
        given["train"] = usual_training_rows(len(data))
        warn(f"fitting on the first {given['train']:,} rows. Use --train to change that.")
    function = backtest if options.var is not None else partial(_of_new_forecasts, given)
    output.stream((x.reset_index() for x in batches(function, how, "backtests", options)), options)


def _of_new_forecasts(given: dict[str, Any], data: Any, p: float, **how: Any) -> pd.DataFrame:
    result = forecast(data, p, **given, **how)
    if result.fits["last"].iloc[0] == data.index[-1]:
        raise InputError("no rows are left after --train to test on. Give an earlier one.")
    return with_fit_faults(backtest(data, result.VaR, p, result.ES, **how), result)

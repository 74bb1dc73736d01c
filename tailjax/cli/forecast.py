"""`tailjax forecast`."""

from argparse import Namespace

import pandas as pd

from tailjax.cli import output
from tailjax.cli.dynamic_options import forecasting
from tailjax.cli.inputs import load
from tailjax.cli.options import one_p
from tailjax.errors import InputError
from tailjax.tables.forecast import forecast


def run(options: Namespace) -> None:
    p = one_p(options)
    if options.show in ("VaR", "ES") and options.train is None:
        raise InputError(f"--show {options.show} lists the days after --train. Add that option.")
    if options.standard_errors and options.show != "fits":
        raise InputError("standard errors are in the table of fits. Add --show fits.")
    output.check(options)
    data, how = load(options)
    result = forecast(
        data, p, standard_errors=options.standard_errors, **forecasting(options), **how
    )
    table: pd.DataFrame = getattr(result, options.show)
    labelled = options.show == "next" or isinstance(table.index, pd.DatetimeIndex)
    output.emit(table.reset_index(drop=not labelled), options)

"""`tailjax forecast`."""

from argparse import Namespace

import pandas as pd

from tailjax.cli import output
from tailjax.cli.cluster import batches
from tailjax.cli.inputs import load
from tailjax.cli.methods import forecasting
from tailjax.cli.options import one_p
from tailjax.engine.running import job_of
from tailjax.errors import InputError
from tailjax.tables.forecast import forecast


def run(options: Namespace) -> None:
    by_day = options.show in ("VaR", "ES")
    p = one_p(options) if by_day or len(options.p or ()) < 2 else options.p
    if by_day and options.train is None:
        raise InputError(f"--show {options.show} lists the days after --train. Add that option.")
    if options.standard_errors and options.show != "fits":
        raise InputError("standard errors are in the table of fits. Add --show fits.")
    output.check(options)
    data, how = load(options)
    how |= forecasting(options) | {"data": data, "p": p, "standard_errors": options.standard_errors}
    job = job_of(forecast)(**how)
    results = batches(job, options)
    if by_day:  # a column for each series, so no row is whole until the end
        table = getattr(job.join(list(results)), options.show)
        dated = isinstance(table.index, pd.DatetimeIndex)
        output.stream([table.reset_index(drop=not dated)], options)
    else:
        tables = (getattr(x, options.show) for x in results)
        output.stream((x.reset_index(drop=options.show == "fits") for x in tables), options)

"""`tailjax forecast`."""

from argparse import Namespace
from collections.abc import Iterable

import pandas as pd

from tailjax.cli import output
from tailjax.cli.cluster import batches
from tailjax.cli.flags.options import all_days, one_p
from tailjax.cli.inputs import load
from tailjax.cli.methods import forecasting
from tailjax.engine.running import job_of
from tailjax.errors import InputError
from tailjax.files.formats.source import located
from tailjax.files.output import history
from tailjax.verbs.forecasts.forecast import forecast
from tailjax.verbs.forecasts.result import Forecast


def run(options: Namespace) -> None:
    by_day = options.show in ("VaR", "ES")
    p = one_p(options) if by_day or len(options.p or ()) < 2 else options.p
    if by_day and options.train is None:
        raise InputError(f"--show {options.show} lists the days after --train. Add that option.")
    if options.standard_errors and options.show != "fits":
        raise InputError("standard errors are in the table of fits. Add --show fits.")
    if all_days(options)[1:] and options.show != "next":
        raise InputError(f"--show {options.show} takes one --days. Run it once for each.")
    if options.append and options.output and options.append.resolve() == options.output.resolve():
        raise InputError("the output would replace the history. Write it to another file.")
    output.check(options)
    data, how = load(options)
    given = forecasting(options) | {"standard_errors": options.standard_errors}
    jobs = [job_of(forecast)(data, p, **how | {"days": x}, **given) for x in all_days(options)]
    results: Iterable[Forecast] = (x for job in jobs for x in batches(job, options))
    if options.append is not None:
        if (dates := jobs[0].losses.dates) is None:
            raise InputError("--append needs data with dates.")
        results = list(results)
        table = pd.concat([x.next for x in results]).reset_index()
        history.append(located(options.append), table.assign(as_of=dates[-1].tz_localize(None)))
    if by_day:  # a column for each series, so no row is whole until the end
        table = getattr(jobs[0].join(list(results)), options.show)
        dated = isinstance(table.index, pd.DatetimeIndex)
        output.stream([table.reset_index(drop=not dated)], options)
    else:
        tables = (getattr(x, options.show) for x in results)
        output.stream((x.reset_index(drop=options.show == "fits") for x in tables), options)

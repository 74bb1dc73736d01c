"""`tailjax backtest`."""

from argparse import Namespace

from tailjax.cli import output
from tailjax.cli.cluster import batches
from tailjax.cli.inputs import load
from tailjax.cli.methods import forecasting
from tailjax.cli.options import one_p
from tailjax.cli.reading import read_forecasts
from tailjax.engine.running import job_of
from tailjax.errors import InputError
from tailjax.inputs.notices import warn
from tailjax.inputs.windows import usual_training_rows
from tailjax.tables.backtest import backtest, of_own_forecasts
from tailjax.tables.forecast import forecast


def run(options: Namespace) -> None:
    p, given = one_p(options), forecasting(options)
    if options.var is not None and given:
        raise InputError(
            f"--var brings its own forecasts, so drop --{', --'.join(given).replace('_', '-')}."
        )
    if options.var is None and options.es is not None:
        raise InputError("--es goes with the VaR forecasts of the same model. Add --var.")
    output.check(options)
    data, how = load(options)
    how.update(data=data, p=p)
    if options.var is not None:
        how["VaR"] = read_forecasts(options.var, options)
        how["ES"] = options.es and read_forecasts(options.es, options)
    elif "train" not in given:
        given["train"] = usual_training_rows(len(data))
        warn(f"fitting on the first {given['train']:,} rows. Use --train to change that.")
    if options.var is not None:
        job = job_of(backtest)(**how)
    else:
        job = of_own_forecasts(job_of(forecast)(**how, **given))
    output.stream((x.reset_index() for x in batches(job, options)), options)

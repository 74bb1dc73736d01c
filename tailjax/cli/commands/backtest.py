"""`tailjax backtest`."""

from argparse import Namespace

from tailjax._diagnostics import warn
from tailjax.cli import output
from tailjax.cli.cluster import batches
from tailjax.cli.flags.options import one_p
from tailjax.cli.inputs import load
from tailjax.cli.methods import forecasting
from tailjax.cli.reading import read_forecasts
from tailjax.engine.running import job_of
from tailjax.errors import InputError
from tailjax.files.dates.index import dates_of
from tailjax.files.formats.source import located
from tailjax.files.output import history
from tailjax.market.checking import rows_of
from tailjax.verbs.backtests.backtest import backtest, of_own_forecasts
from tailjax.verbs.backtests.exceptions import exceptions
from tailjax.verbs.forecasts.forecast import forecast
from tailjax.verbs.forecasts.windows import usual_training_rows


def run(options: Namespace) -> None:
    p, given = one_p(options), forecasting(options)
    if options.var is not None and given:
        raise InputError(
            f"--var brings its own forecasts, so drop --{', --'.join(given).replace('_', '-')}."
        )
    if options.var is None and options.es is not None:
        raise InputError("--es goes with the VaR forecasts of the same model. Add --var.")
    if options.var is None and options.actual is not None:
        raise InputError("--actual is tested against the forecasts that were made then. Add --var.")
    output.check(options)
    data, how = load(options)
    if options.var is None:
        if "train" not in given:
            given["train"] = usual_training_rows(len(rows_of(data)))
            said = f"fitting on the first {given['train']:,} rows. Use --train to change that."
            warn("train_assumed", said)
        var, shortfall = forecast(data, p, **how, **given).VaR if options.exceptions else None, None
    elif history.is_history(path := located(options.var)):
        if (dates := dates_of(rows_of(data))) is None or options.es:
            raise InputError("a history needs data with dates, and has its own ES.")
        var, shortfall = history.forecasts(path, dates, p, options.days)
    else:
        var = read_forecasts(options.var, options)
        shortfall = options.es and read_forecasts(options.es, options)
    if var is None:
        job = of_own_forecasts(job_of(forecast)(data, p, **how, **given))
    elif options.exceptions:
        output.stream(
            [exceptions(data, var, portfolio=how["portfolio"], days=options.days)], options
        )
        return
    else:
        actual = options.actual and read_forecasts(options.actual, options)
        job = job_of(backtest)(data, var, p, shortfall, actual=actual, **how)
    output.stream((x.reset_index() for x in batches(job, options)), options)

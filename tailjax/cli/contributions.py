"""`tailjax contributions`."""

from argparse import Namespace

from tailjax.cli import output
from tailjax.cli.cluster import batches
from tailjax.cli.inputs import load
from tailjax.cli.methods import resolved
from tailjax.cli.options import one_p
from tailjax.cli.reading import read_forecasts
from tailjax.engine.running import job_of
from tailjax.errors import InputError
from tailjax.tables.contributions import contributions


def run(options: Namespace) -> None:
    if options.weights is None and options.positions is None:
        raise InputError("contributions are those of a portfolio's assets. Add --weights FILE.")
    if options.log_returns:
        raise InputError("log returns don't add up over assets. Drop --log-returns.")
    output.check(options)
    data, how = load(options)
    del how["log_returns"]
    how.update(
        data=data,
        p=one_p(options),
        method=resolved(options.method),
        options=dict(options.set or ()),
    )
    how.update(tomorrow=options.tomorrow, smooth=options.smooth)
    if options.regressors is not None:
        how["regressors"] = read_forecasts(options.regressors, options)
    output.stream(batches(job_of(contributions)(**how), options), options)

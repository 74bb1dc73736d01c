"""`tailjax contributions`."""

from argparse import Namespace

from tailjax.cli import output
from tailjax.cli.cluster import batches
from tailjax.cli.flags.options import one_p
from tailjax.cli.inputs import load
from tailjax.cli.methods import resolved
from tailjax.cli.reading import read_forecasts
from tailjax.engine.running import job_of
from tailjax.errors import InputError
from tailjax.verbs.contributions.contributions import contributions


def run(options: Namespace) -> None:
    if options.weights is None and options.positions is None:
        raise InputError("contributions are those of a portfolio's assets. Add --weights FILE.")
    if options.log_returns:
        raise InputError("log returns don't add up over assets. Drop --log-returns.")
    output.check(options)
    data, how = load(options)
    job = job_of(contributions)(
        data,
        p=one_p(options),
        method=resolved(options.method),
        regressors=options.regressors and read_forecasts(options.regressors, options),
        by=options.by,
        tomorrow=options.tomorrow,
        smooth=options.smooth,
        options=dict(options.set or ()),
        **how,
    )
    output.stream(batches(job, options), options)

"""`tailjax stress`."""

from argparse import Namespace

from tailjax.cli import output
from tailjax.cli.cluster import batches
from tailjax.cli.flags.options import one_p
from tailjax.cli.inputs import load_portfolio
from tailjax.engine.running import job_of
from tailjax.errors import InputError
from tailjax.verbs.funds.stress import stress
from tailjax.verbs.funds.worst import reverse_stress, worst_periods, worst_year


def run(options: Namespace) -> None:
    output.check(options)
    own = options.worst is not None or options.worst_year or options.reverse is not None
    if own and (options.propagate or options.by):
        raise InputError("--propagate and --by are for scenarios. Drop them.")
    if not own and options.days > 1:
        raise InputError("a scenario has a length of its own. Drop --days.")
    if options.p and not options.worst_year:
        raise InputError("a stress loss has no probability. Drop -p.")
    (market, held), days = load_portfolio(options), options.days
    if options.worst is not None:
        job = job_of(worst_periods)(market, portfolio=held, days=days, count=options.worst)
    elif options.worst_year:
        job = job_of(worst_year)(market, one_p(options), portfolio=held, days=days)
    elif options.reverse is not None:
        job = job_of(reverse_stress)(market, options.reverse, portfolio=held, days=days)
    else:
        how = {"propagate": options.propagate, "by": options.by}
        job = job_of(stress)(market, options.scenarios, portfolio=held, **how)
    output.stream(batches(job, options), options)

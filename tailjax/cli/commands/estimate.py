"""`tailjax estimate`."""

from argparse import Namespace

from tailjax.cli import output
from tailjax.cli.cluster import batches
from tailjax.cli.flags.options import all_days
from tailjax.cli.inputs import load
from tailjax.cli.methods import resolved
from tailjax.engine.running import job_of
from tailjax.verbs.estimates.estimate import estimate


def run(options: Namespace) -> None:
    output.check(options)
    data, how = load(options)
    names = "k", "horizon", "confidence", "independent", "cross_check", "bootstrap", "block", "seed"
    given = {x: vars(options)[x] for x in names}
    given["options"] = dict(options.set or ())
    methods = [*map(resolved, options.method or ["auto"])]
    jobs = [
        job_of(estimate)(data, options.p or 0.01, methods, **how | {"days": x}, **given)
        for x in all_days(options)
    ]
    output.stream((x for job in jobs for x in batches(job, options)), options)

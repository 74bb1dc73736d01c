"""`tailjax estimate`."""

from argparse import Namespace

from tailjax.cli import output
from tailjax.cli.cluster import batches
from tailjax.cli.inputs import load
from tailjax.cli.methods import resolved
from tailjax.engine.running import job_of
from tailjax.tables.estimate import estimate


def run(options: Namespace) -> None:
    output.check(options)
    data, how = load(options)
    how |= {
        x: vars(options)[x]
        for x in ("k", "horizon", "confidence", "independent", "bootstrap", "block", "seed")
    }
    how.update(data=data, p=options.p or 0.01, method=[*map(resolved, options.method or ["auto"])])
    how.update(options=dict(options.set or ()))
    output.stream(batches(job_of(estimate)(**how), options), options)

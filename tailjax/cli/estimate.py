"""`tailjax estimate`."""

from argparse import Namespace

from tailjax.cli import output
from tailjax.cli.inputs import load
from tailjax.tables.estimate import estimate


def run(options: Namespace) -> None:
    output.check(options)
    data, how = load(options)
    ps, methods = options.p or 0.01, options.method or "auto"
    table = estimate(data, ps, methods, k=options.k, confidence=options.confidence, **how)
    output.emit(table, options)

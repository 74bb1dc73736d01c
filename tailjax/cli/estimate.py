"""`tailjax estimate`."""

from argparse import Namespace

from tailjax.cli import output
from tailjax.cli.inputs import load
from tailjax.tables.estimate import estimate


def run(options: Namespace) -> None:
    output.check(options)
    data, how = load(options)
    ps, methods = options.p or 0.01, options.method or "auto"
    names = ("k", "horizon", "confidence", "bootstrap", "block", "seed")
    given = {name: vars(options)[name] for name in names}
    table = estimate(data, ps, methods, options=dict(options.set or ()), **given, **how)
    output.emit(table, options)

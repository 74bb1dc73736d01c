"""`tailjax limits`."""

from argparse import Namespace

from tailjax.cli import output
from tailjax.cli.inputs import benchmark, load_portfolio
from tailjax.cli.methods import resolved
from tailjax.tables.limits import limits


def run(options: Namespace) -> None:
    output.check(options)
    market, held = load_portfolio(options)
    table = limits(
        market,
        options.limits,
        portfolio=held,
        method=resolved(options.method),
        scenarios=options.scenarios,
        benchmark=benchmark(options),
    )
    output.stream([table], options)

"""`tailjax limits`."""

from argparse import Namespace

from tailjax.cli import output
from tailjax.cli.cluster import connected
from tailjax.cli.inputs import benchmark, load_portfolio
from tailjax.cli.methods import resolved
from tailjax.errors import InputError
from tailjax.verbs.funds.limits import limits


def run(options: Namespace) -> None:
    if options.p or options.days > 1:
        raise InputError("each limit has its own p and days. Give them as columns of its file.")
    output.check(options)
    market, held = load_portfolio(options)
    with connected(options) as client:
        table = limits(
            market,
            options.limits,
            portfolio=held,
            method=resolved(options.method),
            scenarios=options.scenarios,
            benchmark=benchmark(options),
            client=client,
        )
    output.stream([table], options)

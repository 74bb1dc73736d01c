"""`tailjax aggregate`."""

from argparse import Namespace

from tailjax.cli import output
from tailjax.cli.cluster import connected
from tailjax.cli.flags.options import one_p
from tailjax.cli.inputs import load_portfolio
from tailjax.cli.methods import resolved
from tailjax.verbs.funds.aggregate import aggregate


def run(options: Namespace) -> None:
    output.check(options)
    market, held = load_portfolio(options)
    p, method = one_p(options), resolved(options.method)
    with connected(options) as client:
        table = aggregate(market, p, method, portfolio=held, days=options.days, client=client)
    output.stream([table.reset_index()], options)

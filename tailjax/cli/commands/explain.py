"""`tailjax explain`."""

from argparse import Namespace

from tailjax.cli import output
from tailjax.cli.cluster import connected
from tailjax.cli.flags.options import one_p
from tailjax.cli.inputs import load_portfolio
from tailjax.cli.methods import resolved
from tailjax.verbs.funds.explain import explain


def run(options: Namespace) -> None:
    output.check(options)
    market, held = load_portfolio(options)
    p, method = one_p(options), resolved(options.method)
    how = {"since": options.since, "days": options.days}
    with connected(options) as client:
        table = explain(market, p, method, portfolio=held, client=client, **how)
    output.stream([table.reset_index()], options)

"""`tailjax what-if`."""

from argparse import Namespace

import pandas as pd

from tailjax.cli import output
from tailjax.cli.cluster import connected
from tailjax.cli.flags.options import one_p
from tailjax.cli.inputs import load_portfolio
from tailjax.cli.methods import resolved
from tailjax.portfolio.portfolio import Portfolio
from tailjax.verbs.funds.what_if import what_if


def run(options: Namespace) -> None:
    output.check(options)
    market, held = load_portfolio(options)
    p, method, tables = one_p(options), resolved(options.method), []
    with connected(options) as client:
        for path in options.trade:
            table = what_if(
                market, Portfolio(path), p, method, portfolio=held, days=options.days, client=client
            )
            tables.append(table.assign(trade=table["trade"].replace("portfolio", path.stem)))
    output.stream([pd.concat(tables)], options)

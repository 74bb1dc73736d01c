"""`tailjax optimize`."""

from argparse import Namespace

import pandas as pd

from tailjax.cli import output
from tailjax.cli.cluster import connected
from tailjax.cli.flags.options import one_p
from tailjax.cli.inputs import load
from tailjax.verbs.funds.optimize import optimize


def run(options: Namespace) -> None:
    output.check(options)
    market, how = load(options)
    named = "objective", "assets", "budget", "target_return", "cost", "days"
    given, held = {x: vars(options)[x] for x in named}, how["portfolio"]
    if options.least is not None or options.most is not None:
        usual = None if held else 0
        given["bounds"] = usual if options.least is None else options.least, options.most
    with connected(options) as client:
        p = one_p(options) if options.p else 0.025
        best = optimize(market, p, portfolio=held, client=client, **given)
    weights = best.weights.rename_axis(index="series", columns="asset").stack(future_stack=True)
    table = pd.DataFrame({"weight": weights}).join(best.risk[["VaR", "ES", "status"]])
    output.stream([table.reset_index()], options)

"""`tailjax optimize`."""

from argparse import Namespace

import pandas as pd

from tailjax.cli import output
from tailjax.cli.flags.options import one_p
from tailjax.cli.inputs import load
from tailjax.tables.optimize import optimize


def run(options: Namespace) -> None:
    output.check(options)
    market, how = load(options)
    given = {
        x: vars(options)[x]
        for x in ("objective", "assets", "budget", "target_return", "cost", "days")
    }
    if options.least is not None or options.most is not None:
        usual = None if how["portfolio"] else 0
        given["bounds"] = usual if options.least is None else options.least, options.most
    best = optimize(
        market, one_p(options) if options.p else 0.025, portfolio=how["portfolio"], **given
    )
    weights = best.weights.rename_axis(index="series", columns="asset").stack(future_stack=True)
    table = pd.DataFrame({"weight": weights}).join(best.risk[["VaR", "ES", "status"]])
    output.stream([table.reset_index()], options)

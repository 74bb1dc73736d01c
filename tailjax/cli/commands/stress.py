"""`tailjax stress`."""

from argparse import Namespace

from tailjax.cli import output
from tailjax.cli.flags.options import one_p
from tailjax.cli.inputs import load_portfolio
from tailjax.errors import InputError
from tailjax.tables.stress import stress
from tailjax.tables.worst import reverse_stress, worst_periods, worst_year


def run(options: Namespace) -> None:
    output.check(options)
    own = options.worst is not None or options.worst_year or options.reverse is not None
    if own and (options.propagate or options.by):
        raise InputError("--propagate and --by are for scenarios. Drop them.")
    market, held = load_portfolio(options)
    if options.worst is not None:
        table = worst_periods(market, portfolio=held, days=options.days, count=options.worst)
    elif options.worst_year:
        table = worst_year(market, one_p(options), portfolio=held, days=options.days)
    elif options.reverse is not None:
        table = reverse_stress(market, options.reverse, portfolio=held, days=options.days)
    else:
        table = stress(
            market, options.scenarios, portfolio=held, propagate=options.propagate, by=options.by
        )
    output.stream([table], options)

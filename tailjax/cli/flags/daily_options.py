"""The options of stress tests, limits and totals."""

from argparse import ArgumentParser
from collections.abc import Callable
from pathlib import Path

from tailjax.cli.flags.options import add_forecaster, add_scheduler, add_shared

_SCENARIOS = "with the columns scenario, start and end, or scenario, factor and move"
_LIMITS = "with the columns portfolio, measure and limit, and maybe p and days"


def add_limits(parser: ArgumentParser, required: bool) -> None:
    add = parser.add_argument
    add("--limits", metavar="FILE", type=Path, required=required, help=_LIMITS)
    add("--scenarios", metavar="FILE", type=Path, help=_SCENARIOS)
    add("--benchmark", metavar="FILE", type=Path, help="its holdings, or the name of an asset")


def add_commands(command: Callable[[str, str], ArgumentParser]) -> None:
    parser = command("stress", "Revalue today's holdings under scenarios: by default, past crises.")
    add_shared(parser)
    add_scheduler(parser)
    parser.add_argument("--propagate", action="store_true", help="move all that shocks don't name")
    parser.add_argument("--by", metavar="COLUMN", help="split each loss, by asset or sector, say")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--scenarios", metavar="FILE", type=Path, help=_SCENARIOS)
    add("--worst", metavar="COUNT", type=int, help="each portfolio's worst periods of --days")
    add("--worst-year", action="store_true", help="the VaR and ES of each one's worst year")
    add("--reverse", metavar="LOSS", type=float, help="the likeliest move that loses so much")

    parser = command("limits", "Show how much of each limit is used.")
    add_forecaster(parser)
    add_limits(parser, required=True)

    add_forecaster(command("aggregate", "Forecast all portfolios as one, with each one's part."))

"""The options of `tailjax report`."""

from argparse import SUPPRESS, ArgumentParser
from collections.abc import Callable
from pathlib import Path

from tailjax.cli.flags.daily_options import add_limits
from tailjax.cli.flags.dynamic_options import add_forecasting
from tailjax.cli.flags.options import add_shared, names

TAILS = ("auto", "gpd", "hill", "historical")
PLOTTED, MOST_PLOTTED = 4, 24


def add_commands(command: Callable[..., ArgumentParser]) -> None:
    summary = "Write one HTML page: the risk, what drives it, failed backtests, and plots."
    parser = command("report", summary, conflict_handler="resolve")
    add_shared(parser)
    add = parser.add_argument
    add("--format", choices=["html"], help=SUPPRESS)
    add("-o", "--output", metavar="FILE", type=Path, help="write here, such as report.html")
    add_forecasting(parser)
    add_limits(parser, required=False)
    add(
        "--by",
        metavar="COLUMN",
        help="of the holdings, to split the VaR by (default: the first tag)",
    )
    add(
        "--tails",
        metavar="METHODS",
        type=names,
        action="extend",
        help=f"estimate's methods to compare, or your own FILE.py:NAME; the first is plotted "
        f"(default {','.join(TAILS)})",
    )
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--plots",
        metavar="COUNT",
        type=int,
        help=f"how many series to plot, from 0 to {MOST_PLOTTED} (default {PLOTTED})",
    )
    add("--series", metavar="NAME", action="append", help="plot this one; may be repeated")

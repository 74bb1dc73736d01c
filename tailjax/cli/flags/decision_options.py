"""The options of the commands that help to decide what to hold."""

from argparse import ArgumentParser
from collections.abc import Callable
from pathlib import Path

from tailjax.cli.flags.options import add_forecaster, add_scheduler, add_shared, names, numbers

_TRADE = "holdings to add, with a column portfolio if it has several trades; may be repeated"


def add_commands(command: Callable[[str, str], ArgumentParser]) -> None:
    parser = command("what-if", "Show what each of some trades would do to the next day's risk.")
    add_forecaster(parser)
    add = parser.add_argument
    add("--trade", metavar="FILE", type=Path, action="append", required=True, help=_TRADE)

    parser = command("explain", "Show why the VaR has changed: trades, prices or the market.")
    add_forecaster(parser)
    parser.add_argument("--since", metavar="DATE", help="default: the row before the last")

    parser = command("optimize", "Find the weights, or the hedge, with the least ES at 0.025.")
    add_shared(parser)
    add_scheduler(parser)
    add, objectives = parser.add_argument, ["shortfall", "parity"]
    add("--objective", choices=objectives, default="shortfall", help="parity is equal risk")
    add("--assets", type=names, action="extend", help="those that may be traded, joined by commas")
    add("--least", type=float, help="of each weight (default 0, and none for a hedge)")
    add("--most", type=float, help="of each weight")
    add("--budget", type=float, help="their sum (default 1, and none for a hedge)")
    add("--target-return", type=numbers, help="of one row; several give a frontier")
    add("--cost", type=float, help="of trading a weight of 1")

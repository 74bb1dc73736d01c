"""The options of the commands that help to decide what to hold."""

from argparse import ArgumentParser
from collections.abc import Callable
from pathlib import Path

from tailjax.cli.flags.options import add_shared, names, numbers

_METHOD = "one of forecast's (default auto)"


def add_commands(command: Callable[[str, str], ArgumentParser]) -> None:
    parser = command("what-if", "Show what each of some trades would do to the next day's risk.")
    add_shared(parser)
    add = parser.add_argument
    add(
        "--trade",
        metavar="FILE",
        type=Path,
        action="append",
        required=True,
        help="holdings to add, with a column portfolio if it has several trades; may be repeated",
    )
    add("--method", default="auto", help=_METHOD)

    parser = command(
        "explain", "Split the change in VaR into trades, prices, volatility and correlation."
    )
    add_shared(parser)
    parser.add_argument("--since", metavar="DATE", help="default: the row before the last")
    parser.add_argument("--method", default="auto", help=_METHOD)

    parser = command(
        "optimize", "Find the weights, or the hedge, with the least ES. -p is by default 0.025."
    )
    add_shared(parser)
    add = parser.add_argument
    add(
        "--objective",
        choices=["shortfall", "parity"],
        default="shortfall",
        help="parity is equal risk",
    )
    add("--assets", type=names, action="extend", help="those that may be traded, joined by commas")
    add("--least", type=float, help="of each weight (default 0, and none for a hedge)")
    add("--most", type=float, help="of each weight")
    add("--budget", type=float, help="their sum (default 1, and none for a hedge)")
    add("--target-return", type=numbers, help="of one row; several give a frontier")
    add("--cost", type=float, help="of trading a weight of 1")

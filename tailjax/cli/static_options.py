"""The options of the commands that work from the whole history."""

from argparse import ArgumentParser
from collections.abc import Callable

from tailjax.cli.options import add_shared, names


def add_commands(command: Callable[[str, str], ArgumentParser]) -> None:
    parser = command("estimate", "Estimate VaR, ES and the tail index from the whole history.")
    add_shared(parser)
    add = parser.add_argument
    add(
        "--method",
        type=names,
        action="extend",
        help="auto (default), gpd, hill or historical; like -p, several may be joined by commas",
    )
    add("-k", type=int, help="how many of the largest losses to fit")
    add("--confidence", type=float, default=0.95, help="of the VaR's interval (default 0.95)")

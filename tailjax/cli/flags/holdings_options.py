"""The options that say what is held, and what it is valued by."""

from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path


def _pair(text: str) -> tuple[str, str]:
    heading, equals, ours = text.rpartition("=")
    if not equals:
        raise ArgumentTypeError(f"{text!r} is not HEADING=NAME. Write Nominal=quantity, say")
    return heading, ours.strip()


def add_holdings(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("holdings").add_argument
    add("--positions", metavar="FILE", type=Path, help="quantities held; VaR is in money")
    add("--weights", metavar="FILE", type=Path, help="shares of the capital, or values")
    add("--over-time", action="store_true", help="they are dated, and each is held until the next")
    add(
        "--map",
        metavar="HEADING=NAME",
        type=_pair,
        action="append",
        default=[],
        help="read a column as asset, quantity, portfolio, tag and so on; may be repeated",
    )
    add(
        "--value",
        metavar="[NAME=]AMOUNT",
        action="append",
        help="a net asset value; may be repeated",
    )
    add("--currency", metavar="CODE", help="the currency to value them in, such as EUR")
    add("--fx", metavar="FILE", type=Path, action="append", help="rates, headed like EURUSD")
    for name in ("yields", "volatilities"):
        add(f"--{name}", metavar="FILE", type=Path, action="append", help="that they are priced by")
        add(f"--{name}-unit", choices=["fraction", "percent"], default="fraction", help="of those")
    add("--synchronize", action="store_true", help="allow for markets that close at other hours")

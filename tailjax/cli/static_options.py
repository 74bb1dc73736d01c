"""The options of the commands that work from the whole history."""

from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from contextlib import suppress

from tailjax.cli.options import add_shared, names


def _option(text: str) -> tuple[str, int | float | str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"{text!r} is not NAME=VALUE. Write tau=1, for example")
    for number in (int, float):
        with suppress(ValueError):
            return name, number(value)
    return name, value


def add_commands(command: Callable[[str, str], ArgumentParser]) -> None:
    parser = command("estimate", "Estimate VaR, ES and the tail index from the whole history.")
    add_shared(parser)
    add = parser.add_argument
    add(
        "--method",
        type=names,
        action="extend",
        help="auto (default), gpd, hill, reduced_bias, ppd, acer or historical, joined by commas",
    )
    add("--set", metavar="NAME=VALUE", type=_option, action="append", help="a method's own option")
    add("--horizon", metavar="ROWS", type=float, help="add the loss exceeded once in so many rows")
    add("--bootstrap", metavar="COUNT", type=int, help="widen intervals by so many block resamples")
    add("--block", metavar="ROWS", type=int, help="their block length (default: the root of n)")
    add("--seed", type=int, default=0, help="their seed (default 0)")
    add("-k", type=int, help="how many of the largest losses to fit")
    add("--confidence", type=float, default=0.95, help="of the VaR's interval (default 0.95)")

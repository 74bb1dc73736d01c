"""The options of the commands that work from the whole history."""

import re
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from tailjax.cli.flags.options import add_scheduler, add_shared, names


def _option(text: str) -> tuple[str, int | float | str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"{text!r} is not NAME=VALUE. Write tau=1, for example")
    if value.lower() in ("true", "false"):
        return name, value.lower() == "true"
    for number in (int, float):
        with suppress(ValueError):
            return name, number(value)
    return name, value


def _horizons(text: str) -> list[float | str]:
    """Times are left as text. A unit after the last of a list is that of them all."""
    if re.search(r"\d,0\d\d", text):
        raise ArgumentTypeError(f"commas join a list, so write {text!r} without those in a number")
    *others, last = names(text)
    unit = last.lstrip("0123456789._") if re.search("[a-zA-Z]$", last) else ""
    items = [x + unit if x[-1:].isdigit() else x for x in others] + [last]
    return [float(x) if x[-1:].isdigit() else x for x in items]


def _add_set(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set", metavar="NAME=VALUE", type=_option, action="append", help="a method's own option"
    )


def add_commands(command: Callable[[str, str], ArgumentParser]) -> None:
    parser = command("estimate", "Estimate VaR, ES and the tail index from the whole history.")
    add_shared(parser)
    add_scheduler(parser)
    add = parser.add_argument
    add(
        "--method",
        type=names,
        action="extend",
        help="auto (default), gpd, hill, reduced_bias, ppd, acer, gev, gumbel, historical, or "
        "your own FILE.py:NAME, joined by commas",
    )
    _add_set(parser)
    add(
        "--horizon",
        metavar="PERIOD",
        type=_horizons,
        action="extend",
        help="add the loss exceeded once in so many rows, or in a time: 100y, or 10,50,100y",
    )
    add("--bootstrap", metavar="COUNT", type=int, help="widen intervals by so many block resamples")
    add("--block", metavar="ROWS", type=int, help="their block length (default: the root of n)")
    add("--seed", type=int, default=0, help="their seed (default 0)")
    add("-k", type=int, help="how many of the largest losses to fit")
    add("--confidence", type=float, default=0.95, help="of the intervals (default 0.95)")
    add("--independent", action="store_true", help="intervals that take the days as independent")
    add(
        "--no-cross-check",
        dest="cross_check",
        action="store_false",
        help="give each method's own intervals and statuses, unchecked by auto",
    )

    parser = command("contributions", "Split each portfolio's VaR and ES among its assets.")
    add_shared(parser)
    add_scheduler(parser)
    _add_set(parser)
    add = parser.add_argument
    add("--method", default="auto", help="one of estimate's or forecast's (default auto)")
    add("--regressors", metavar="FILE", type=Path, help="as for forecast")
    add("--by", metavar="COLUMN", help="add up by this column of the holdings, such as sector")
    add("--tomorrow", action="store_true", help="split the next day's forecast")
    add("--no-smooth", dest="smooth", action="store_false", help="give the exact derivative")

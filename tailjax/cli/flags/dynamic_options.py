"""The options of the commands that forecast day by day."""

from argparse import ArgumentParser
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tailjax.cli.flags.options import add_scheduler, add_shared, names

_METHODS = (
    "auto, pooled, joint, blend, ewma, garch, caviar, caviar_evt, kernel, kernel_evt, historical, "
    "or your own FILE.py:NAME"
)


def _file_or_word(text: str) -> Path | str:
    return Path(text) if text != "mean" and Path(text).is_file() else text


def _rows_or_date(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def add_forecasting(parser: ArgumentParser, several: bool = False) -> None:
    add = parser.add_argument
    if several:
        add("--method", type=names, action="extend", help=f"joined by commas, any of {_METHODS}")
    else:
        add("--method", help=f"one of {_METHODS}; the default is auto")
    add(
        "--model",
        help="asymmetric_slope (default), symmetric_absolute, indirect_garch, ar_tgarch, "
        "adaptive, your own FILE.py:NAME, or a trained network's FILE.json",
    )
    add("--smoother", help="for the kernel methods: dkll (default), wdkll or nadaraya_watson")
    add("--bandwidth", help="for the kernel methods: rule (default), or cv to cross-validate")
    add("--moderate", metavar="P", type=float, help="the VaR that EVT refines (default 0.05)")
    add("--tail-share", metavar="P", type=float, help="of its residuals, to fit (default 0.1)")
    add("--regressors", metavar="FILE", type=Path, help="dated, for CAViaR and the kernel methods")
    add("--index", type=_file_or_word, help="the market's file or column, or mean, for pooled")
    add("--train", type=_rows_or_date, help="rows to fit on, or the last date to fit on")
    add("--refit", metavar="ROWS", type=int, help="fit again every so many rows")
    add("--window", metavar="ROWS", type=int, help="fit on only so many of the latest rows")


def add_commands(command: Callable[[str, str], ArgumentParser]) -> None:
    parser = command("forecast", "Forecast VaR and ES for the next day, or the next --days.")
    add_shared(parser)
    add_scheduler(parser)
    add_forecasting(parser)
    parser.add_argument(
        "--show",
        choices=["next", "VaR", "ES", "fits"],
        default="next",
        help="the next day (default), each day after --train, or the fitted parameters",
    )
    parser.add_argument(
        "--append", metavar="FILE", type=Path, help="add the forecasts to this history"
    )
    parser.add_argument("--standard-errors", action="store_true", help="add them to --show fits")

    summary = "Test forecasts on days that their fit never saw: by default the last third."
    parser = command("backtest", summary)
    add_shared(parser)
    add_scheduler(parser)
    add_forecasting(parser)
    parser.add_argument(
        "--var", metavar="FILE", type=Path, help="test these, or a history, instead"
    )
    parser.add_argument("--es", metavar="FILE", type=Path, help="ES forecasts to go with --var")
    parser.add_argument(
        "--actual", metavar="FILE", type=Path, help="real profits, to go with --var"
    )
    parser.add_argument("--exceptions", action="store_true", help="list each hit instead")

    summary = "Rank methods on the same unseen days: by default auto, caviar and historical."
    parser = command("compare", summary)
    add_shared(parser)
    add_scheduler(parser)
    add_forecasting(parser, several=True)
    add = parser.add_argument
    add("--score", choices=["check", "fz0"], default="check", help="fz0 judges ES as well as VaR")
    files: dict[str, Any] = {"metavar": "FILE", "type": Path, "action": "append", "default": []}
    add(
        "--var",
        help="VaR forecasts made elsewhere, to rank beside --method; may be repeated",
        **files,
    )
    add("--es", help="ES forecasts to go with each --var", **files)

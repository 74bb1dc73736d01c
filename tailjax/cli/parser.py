"""The command's options. This imports neither JAX nor pandas, so that help is instant."""

import argparse
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path


def _numbers(text: str) -> list[float]:
    try:
        return [float(item) for item in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number. For 1% write 0.01") from None


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _rows_or_date(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _version() -> str:
    try:
        return version("tailjax")
    except PackageNotFoundError:
        return "(not installed)"


def _shared() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False)
    add = parser.add_argument
    add("files", metavar="FILE", nargs="+", type=Path, help="CSV files, joined by date")
    add("-p", type=_numbers, action="extend", help="chance of exceeding the VaR (default 0.01)")
    add("--kind", choices=["returns", "prices", "losses"], help="default: inferred, where clear")
    add("--weights", metavar="FILE", type=Path, help="CSV: a row a portfolio, a column an asset")
    add("--log-returns", action="store_true", help="turn prices into log returns")
    add("--format", choices=["table", "csv", "json"], help="default: table, or by -o's ending")
    add("-o", "--output", metavar="FILE", type=Path, help="write here, not to standard output")
    add("--progress", action=argparse.BooleanOptionalAction, help="default: in a terminal")
    return parser


def _forecasting() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False)
    add = parser.add_argument
    add("--method", help="auto (default) or caviar")
    add(
        "--model",
        help="asymmetric_slope (default), symmetric_absolute, indirect_garch, ar_tgarch, adaptive",
    )
    add("--train", type=_rows_or_date, help="rows to fit on, or the last date to fit on")
    add("--refit", metavar="ROWS", type=int, help="fit again every so many rows")
    add("--window", metavar="ROWS", type=int, help="fit on only so many of the latest rows")
    return parser


def build() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tailjax",
        description="How bad can the rare loss be? VaR, ES and the tail index for many portfolios.",
        epilog="Start with: tailjax demo",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"tailjax {_version()}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(
        name: str, summary: str, *parents: argparse.ArgumentParser
    ) -> argparse.ArgumentParser:
        # An abbreviation that works today would break when another option is added.
        return commands.add_parser(
            name, help=summary, description=summary, parents=parents, allow_abbrev=False
        )

    command("demo", "Run the whole job on 1,000 portfolios of bundled exchange rates.")

    summary = "Estimate VaR, ES and the tail index from the whole history."
    add = command("estimate", summary, _shared()).add_argument
    add(
        "--method",
        type=_names,
        action="extend",
        help="auto (default), gpd, hill or historical; like -p, several may be joined by commas",
    )
    add("-k", type=int, help="how many of the largest losses to fit")
    add("--confidence", type=float, default=0.95, help="of the VaR's interval (default 0.95)")

    summary = "Forecast VaR and ES one day ahead."
    add = command("forecast", summary, _shared(), _forecasting()).add_argument
    add(
        "--show",
        choices=["next", "VaR", "ES", "fits"],
        default="next",
        help="the next day (default), each day after --train, or the fitted parameters",
    )
    add("--standard-errors", action="store_true", help="add them to --show fits")

    summary = "Test forecasts on days that their fit never saw: by default the last third."
    add = command("backtest", summary, _shared(), _forecasting()).add_argument
    add("--var", metavar="FILE", type=Path, help="test these VaR forecasts, and make none")
    add("--es", metavar="FILE", type=Path, help="ES forecasts to go with --var")
    return parser

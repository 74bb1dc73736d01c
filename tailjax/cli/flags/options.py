"""The options that all table commands share, and the types of option values."""

from argparse import Action, ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from pathlib import Path

from tailjax.cli.flags.holdings_options import add_holdings
from tailjax.cli.flags.reading_options import add_reading
from tailjax.errors import InputError


def numbers(text: str) -> list[float]:
    try:
        return [float(item) for item in text.split(",")]
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a number. For 1% write 0.01") from None


class _Days(Action):
    """`days` is the first, and `more_days` has any others, which only some commands take."""

    def __call__(
        self, parser: ArgumentParser, options: Namespace, text: object, _: str | None = None
    ) -> None:
        try:
            options.days, *more = dict.fromkeys(int(x) for x in str(text).split(","))
        except ValueError:
            parser.error(f"argument --days: {text!r} is not a whole number")
        if more and parser.prog.split()[-1] not in ("forecast", "estimate"):
            parser.error("argument --days: this command takes one. Run it once for each")
        options.more_days = more


def all_days(options: Namespace) -> list[int]:
    return [options.days, *getattr(options, "more_days", [])]


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def add_shared(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        metavar="FILE",
        nargs="+",
        type=Path,
        help="CSV, Excel or Parquet files, joined by date; - is standard input",
    )
    add("-p", type=numbers, action="extend", help="chance of exceeding the VaR (default 0.01)")
    add(
        "--kind",
        choices=["returns", "prices", "losses", "levels"],
        help="default: inferred, where clear",
    )
    add("--unit", choices=["fraction", "percent", "money"], help="of returns or losses")
    add("--as-of", metavar="DATE", help="leave out all that came after this day")
    add("--gaps", choices=["drop", "proxy"], default="drop", help="proxy fills missing days")
    add("--days", metavar="ROWS", action=_Days, default=1, help="the holding period (default 1)")
    add("--strict", action="store_true", help="exit with 3 if a result is not ok or over a limit")
    add("--log-returns", action="store_true", help="turn prices into log returns")
    add("--format", choices=["table", "csv", "json"], help="default: table, or by -o's ending")
    add("-o", "--output", metavar="FILE", type=Path, help="write here, not to standard output")
    add("--progress", action=BooleanOptionalAction, help="default: in a terminal")
    add_holdings(parser)
    add_reading(parser)


def add_scheduler(parser: ArgumentParser) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="work on this Dask cluster")


def add_forecaster(parser: ArgumentParser) -> None:
    """The options of a command that is built on the next day's forecasts."""
    add_shared(parser)
    add_scheduler(parser)
    parser.add_argument("--method", default="auto", help="one of forecast's (default auto)")


def one_p(options: Namespace) -> float:
    ps: list[float] = options.p or [0.01]
    if len(ps) > 1:
        raise InputError(f"this table of {options.command} takes one -p. Run it once for each.")
    return ps[0]


def _values(options: Namespace) -> list[object]:
    given = [x for name, x in vars(options).items() if name not in ("output", "append")]
    return [x for value in given for x in (value if isinstance(value, list) else [value])]


def input_files(options: Namespace) -> list[Path]:
    """The files that the command reads, whichever option names them."""
    return [x for x in _values(options) if isinstance(x, Path)]


def program_files(options: Namespace) -> list[str]:
    """Those that options such as --method models.py:mine name."""
    return [x.rpartition(":")[0] for x in _values(options) if isinstance(x, str) and ".py:" in x]

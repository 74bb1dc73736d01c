"""Every flag, in groups that the commands share. This imports neither JAX nor pandas."""

import re
from argparse import (
    SUPPRESS,
    Action,
    ArgumentError,
    ArgumentParser,
    ArgumentTypeError,
    BooleanOptionalAction,
    Namespace,
)
from contextlib import suppress
from pathlib import Path
from typing import Any

TAILS = ("auto", "gpd", "hill", "historical")
PLOTTED, MOST_PLOTTED = 4, 24
_FORECASTERS = (
    "auto, pooled, joint, blend, ewma, garch, caviar, caviar_evt, kernel, kernel_evt, historical, "
    "or your own FILE.py:NAME"
)


class Flag:
    """A flag, as `add_argument` takes it. Its value is kept in the options under `name`.

    Args:
        spelling: such as "--gaps", or "-o --output".
        default: the value that it has if it is not given.
        keywords: the rest of `add_argument`'s.
    """

    def __init__(self, spelling: str, help: str, default: object = None, **keywords: Any) -> None:
        self.spellings = spelling.split()
        self.name: str = keywords.get("dest") or self.spellings[-1].lstrip("-").replace("-", "_")
        self.default = default
        self.keywords: dict[str, Any] = keywords | {"help": help}


def switch(spelling: str, help: str) -> Flag:
    """A flag with no value. `--no-smooth` turns off `smooth`, and `--tomorrow` turns that on."""
    if spelling.startswith("--no-"):
        name = spelling.removeprefix("--no-").replace("-", "_")
        return Flag(spelling, help, True, action="store_false", dest=name)
    return Flag(spelling, help, False, action="store_true")


def file(spelling: str, help: str, **keywords: Any) -> Flag:
    return Flag(spelling, help, metavar="FILE", type=Path, **keywords)


class _OneFile(Action):
    """Refuses a second file, which would otherwise displace the first without a word."""

    def __call__(
        self, parser: ArgumentParser, options: Namespace, path: object, _: str | None = None
    ) -> None:
        if getattr(options, self.dest) not in (None, path):
            raise ArgumentError(self, "give one file. For a statement a day, see tailjax init")
        setattr(options, self.dest, path)


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def numbers(text: str) -> list[float]:
    try:
        return [float(item) for item in text.split(",")]
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a number. For 1% write 0.01") from None


def whole_numbers(text: str) -> list[int]:
    try:
        return list(dict.fromkeys(int(item) for item in text.split(",")))
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a whole number") from None


def horizons(text: str) -> list[float | str]:
    """Numbers of rows, and times as text. A unit after the last of a list is that of them all."""
    if re.search(r"\d,0\d\d", text):
        raise ArgumentTypeError(f"commas join a list, so write {text!r} without those in a number")
    *others, last = names(text)
    unit = last.lstrip("0123456789._") if re.search("[a-zA-Z]$", last) else ""
    items = [x + unit if x[-1:].isdigit() else x for x in others] + [last]
    return [float(x) if x[-1:].isdigit() else x for x in items]


def pair(text: str) -> tuple[str, str]:
    """The two sides of the last = in `text`."""
    name, equals, value = text.rpartition("=")
    if not equals:
        raise ArgumentTypeError(f"{text!r} has no =. Write a name, then =, then its value")
    return name, value.strip()


def own_option(text: str) -> tuple[str, bool | int | float | str]:
    """The name and the value of NAME=VALUE, as a truth value or a number if it reads as one."""
    name, value = pair(text)
    if value.lower() in ("true", "false"):
        return name, value.lower() == "true"
    for number in (int, float):
        with suppress(ValueError):
            return name, number(value)
    return name, value


def named_amount(text: str) -> tuple[str, float]:
    """The name and the amount of [NAME=]AMOUNT. Without a name it is ""."""
    name, _, amount = text.rpartition("=")
    try:
        return name, float(amount)
    except ValueError:
        raise ArgumentTypeError("write an amount, or NAME=AMOUNT for one portfolio") from None


def curve(text: str) -> tuple[str, dict[str, str]]:
    """The name of NAME=YEARS:COLUMN,…, and its columns by their years."""
    name, _, points = text.partition("=")
    parts = [point.partition(":") for point in names(points)]
    if not all(column for _, _, column in parts):
        raise ArgumentTypeError(f"{text!r} is no curve. Write UST=2:DGS2,10:DGS10, say")
    return name, {years: column for years, _, column in parts}


def pair_or_file(text: str) -> tuple[str, str] | Path:
    name, equals, value = text.partition("=")  # a column's name may have an =, as EURUSD=X does
    return (name, value) if equals else Path(text)


def file_or_word(text: str) -> Path | str:
    return Path(text) if text != "mean" and Path(text).is_file() else text


def rows_or_date(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


# fmt: off
NO_CACHE = switch("--no-cache", "compile anew, and keep nothing")
FOLDER = Flag("folder", "the folder of the fund's files", metavar="FOLDER", type=Path)
P = Flag("-p", "chance of exceeding the VaR (default 0.01)", type=numbers, action="extend")
DAYS = Flag("--days", "the holding period (default 1)", [1], metavar="ROWS", type=whole_numbers)

SETTINGS = file("--settings", "a tailjax.toml, for the flags that are not typed")
FILES = file("files", "CSV, Excel or Parquet files, joined by date; - is standard input", nargs="*")
PRICES = file("--prices", "the data; may be repeated", action="append", dest="files")

MARKET = (
    Flag("--kind", "default: inferred, where clear",
         choices=["returns", "prices", "losses", "levels"]),
    Flag("--unit", "of returns or losses", choices=["fraction", "percent", "money"]),
    Flag("--as-of", "leave out all that came after this day", metavar="DATE"),
    Flag("--gaps", "proxy fills missing days", "drop", choices=["drop", "proxy"]),
    switch("--log-returns", "turn prices into log returns"),
    file("--fx", "rates, headed like EURUSD", action="append"),
    Flag("--pair", "what a column of those is, such as DEXUSEU=EURUSD; may be repeated",
         metavar="HEADING=PAIR", type=pair, action="append", dest="pairs"),
    file("--yields", "that bonds are priced by", action="append"),
    Flag("--yields-unit", "of those", "fraction", choices=["fraction", "percent"]),
    Flag("--curves", "a curve's columns of those, such as UST=2:DGS2,10:DGS10; may be repeated",
         metavar="NAME=YEARS:COLUMN,...", type=curve, action="append"),
    file("--volatilities", "that options are priced by", action="append"),
    Flag("--volatilities-unit", "of those", "fraction", choices=["fraction", "percent"]),
    switch("--synchronize", "allow for markets that close at other hours"),
)
HOLDINGS = (
    file("--positions", "quantities held; VaR is in money", action=_OneFile),
    file("--weights", "shares of the capital, or values", action=_OneFile),
    switch("--over-time", "they are dated, and each is held until the next"),
    Flag("--map", "read a column as asset, quantity, portfolio, tag and so on; may be repeated",
         metavar="HEADING=NAME", type=pair, action="append"),
    Flag("--word", "what a word in a column means, such as Action:Kauf=buy; may be repeated",
         metavar="COLUMN:WORD=MEANING", type=pair, action="append"),
    Flag("--value", "a net asset value; may be repeated",
         metavar="[NAME=]AMOUNT", type=named_amount, action="append"),
    Flag("--currency", "the currency to value them in, such as EUR", metavar="CODE"),
    Flag("--stand-ins", "the column that prices an asset or a type, or a file of those; may be "
         "repeated", metavar="ASSET=COLUMN", type=pair_or_file, action="append"),
    Flag("--most-unpriced", "the share that may be left out of a result that is ok (default 0)",
         0.0, metavar="SHARE", type=float),
    switch("--no-time-decay", "options don't age over the holding period"),
)
READING = (
    Flag("--column", "take this one; may be repeated", metavar="NAME", action="append"),
    Flag("--dayfirst", "01/02/2021 is 1 February, or 2 January", action=BooleanOptionalAction),
    Flag("--decimal", "the decimal mark: . or ,", metavar="MARK", choices=[".", ","]),
    Flag("--encoding", "default: UTF-8 or UTF-16, else cp1252", metavar="NAME"),
    Flag("--sheet", "default: the one with the most rows of numbers", metavar="NAME"),
    Flag("--table", "which of stacked tables (default 1)", metavar="N", type=int),
    Flag("--date-column", "the column of dates", metavar="NAME"),
    Flag("--id-column", "the column that names each row's series", metavar="NAME"),
    Flag("--missing", "a further word or number for a gap; may be repeated", (),
         metavar="WORD", action="append"),
    Flag("--amount-column", "the column of a file of holdings to take", metavar="NAME"),
)

STRICT = switch("--strict", "exit with 3 if a result is not ok or over a limit")
PROGRESS = Flag("--progress", "default: in a terminal", action=BooleanOptionalAction)
TABLE_OUTPUT = (
    Flag("--format", "default: table, or by -o's ending", choices=["table", "csv", "json"]),
    file("-o --output", "write here, not to standard output"),
    Flag("--scheduler", "work on this Dask cluster", metavar="ADDRESS"),
)

SET = Flag("--set", "a method's own option; may be repeated",
           metavar="NAME=VALUE", type=own_option, action="append")
METHOD = Flag("--method", f"one of {_FORECASTERS}; the default is auto")
# Each is the method's option of the same name. Any other option is given by --set.
METHOD_OPTIONS = (
    Flag("--model", "asymmetric_slope (default), symmetric_absolute, indirect_garch, ar_tgarch, "
         "adaptive, gas, your own FILE.py:NAME, or a trained network's FILE.json"),
    Flag("--smoother", "for the kernel methods: dkll (default), wdkll or nadaraya_watson"),
    Flag("--bandwidth", "for the kernel methods: rule (default), or cv to cross-validate"),
    Flag("--moderate", "the VaR that EVT refines (default 0.05)", metavar="P", type=float),
    Flag("--tail-share", "of its residuals, to fit (default 0.1)", metavar="P", type=float),
    file("--regressors", "dated, for CAViaR and the kernel methods"),
    Flag("--train", "rows to fit on, or the last date to fit on", type=rows_or_date),
    Flag("--refit", "fit again every so many rows", metavar="ROWS", type=int),
    Flag("--window", "fit on only so many of the latest rows", metavar="ROWS", type=int),
)
FORECASTING = (
    *METHOD_OPTIONS,
    SET,
    Flag("--index", "the market's file or column, or mean, for pooled", type=file_or_word),
)

SCENARIOS = file("--scenarios",
                 "with the columns scenario, start and end, or scenario, factor and move",
                 action=_OneFile)
LIMITS = (
    file("--limits", "with the columns portfolio, measure and limit, and maybe p and days",
         action=_OneFile),
    SCENARIOS,
    Flag("--benchmark", "its holdings, or the name of an asset", metavar="FILE", type=file_or_word),
    Flag("--benchmark-currency", "of its lines that name none", metavar="CODE"),
)

ESTIMATE = (
    Flag("--method", "auto (default), gpd, hill, reduced_bias, ppd, acer, gev, gumbel, historical, "
         "or your own FILE.py:NAME, joined by commas", type=names, action="extend"),
    Flag("--set", **SET.keywords),  # an estimator's options are not the forecaster's
    Flag("--horizon", "add the loss exceeded once in so many rows, or in a time: 100y, or "
         "10,50,100y", metavar="PERIOD", type=horizons, action="extend"),
    file("--regressors", "dated, that the tail of gev, gumbel, gpd or ppd depends on"),
    switch("--trend", "let that tail depend on time"),
    Flag("--at", "a date to answer at, or a regressor's NAME=VALUE (default: their last row)",
         metavar="WHERE", action="append"),
    switch("--pool", "shrink each tail index towards the others, as far as they are alike"),
    Flag("--bootstrap", "widen intervals by so many block resamples", metavar="COUNT", type=int),
    Flag("--block", "their block length (default: the root of n)", metavar="ROWS", type=int),
    Flag("--seed", "their seed (default 0)", 0, type=int),
    Flag("-k", "how many of the largest losses to fit", type=int),
    Flag("--confidence", "of the intervals (default 0.95)", 0.95, type=float),
    switch("--independent", "intervals that take the days as independent"),
    switch("--no-cross-check", "give each method's own intervals and statuses, unchecked by auto"),
)
FORECAST = (
    Flag("--show", "the next day (default), each day after --train, or the fitted parameters",
         "next", choices=["next", "VaR", "ES", "fits"]),
    file("--append", "add the forecasts to this history"),
    switch("--standard-errors", "add them to --show fits"),
)
BACKTEST = (
    file("--var", "test these, or a history, instead"),
    file("--es", "ES forecasts to go with --var"),
    file("--actual", "real profits, to go with --var"),
    switch("--exceptions", "list each hit instead"),
)
COMPARE = (
    Flag("--method", f"joined by commas, any of {_FORECASTERS}", type=names, action="extend"),
    Flag("--score", "fz0 judges ES as well as VaR", "check", choices=["check", "fz0"]),
    file("--var", "VaR forecasts made elsewhere, to rank beside --method; may be repeated",
         default=(), action="append"),
    file("--es", "ES forecasts to go with each --var", default=(), action="append"),
)
CONTRIBUTIONS = (
    Flag("--by", "add up by this column of the holdings, such as sector", metavar="COLUMN"),
    switch("--tomorrow", "split the next day's forecast; without it, --method is estimate's"),
    switch("--no-smooth", "give the exact derivative"),
)
TRADE = file("--trade", "holdings to add, with a column portfolio if it has several trades; may "
             "be repeated", action="append", required=True)
SINCE = Flag("--since", "default: the row before the last", metavar="DATE")
OPTIMIZE = (
    Flag("--objective", "parity is equal risk", "shortfall", choices=["shortfall", "parity"]),
    Flag("--assets", "those that may be traded, joined by commas", type=names, action="extend"),
    Flag("--least", "of each weight (default 0, and none for a hedge)", type=float),
    Flag("--most", "of each weight", type=float),
    Flag("--budget", "their sum (default 1, and none for a hedge)", type=float),
    Flag("--target-return", "of one row; several give a frontier", type=numbers),
    Flag("--cost", "of trading a weight of 1", type=float),
)
STRESS = (
    SCENARIOS,
    switch("--propagate", "move all that shocks don't name"),
    Flag("--by", "split each loss, by asset or sector, say", metavar="COLUMN"),
    Flag("--worst", "each portfolio's worst periods of --days", metavar="COUNT", type=int),
    switch("--worst-year", "the VaR and ES of each one's worst year"),
    Flag("--reverse", "the likeliest move that loses so much", metavar="LOSS", type=float),
)
PAGE_OUTPUT = (
    Flag("--format", SUPPRESS, choices=["html"]),
    file("-o --output", "write here, such as report.html"),
)
REPORT = (
    Flag("--by", "of the holdings, to split the VaR by (default: the first tag)", metavar="COLUMN"),
    Flag("--tails", "add estimate's methods side by side, or your own FILE.py:NAME",
         metavar="METHODS", type=names, action="extend"),
    Flag("--plots", f"plot the tails of so many series, from 0 to {MOST_PLOTTED}",
         metavar="COUNT", type=int),
    Flag("--series", "give this one a view, and plot its tail; may be repeated",
         metavar="NAME", action="append"),
)
DAILY = (
    Flag("--statement-age", "weekdays by which dated holdings may lag the prices and not be stale "
         "(default 2, and 0 for a file a day)", metavar="DAYS", type=int),
    file("--history", "one made by --append, whose other days the store takes in"),
)
PERIODS = Flag("--horizon", "a record's return periods, in rows or as times (default 10,50,100y)",
               metavar="PERIOD", type=horizons, action="extend")
# fmt: on

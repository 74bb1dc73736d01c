"""The table of commands, and their parser. This imports neither JAX nor pandas."""

from argparse import ArgumentParser
from importlib.metadata import PackageNotFoundError, version
from typing import NamedTuple

from tailjax.cli import flags
from tailjax.cli.flags import Flag


class Command(NamedTuple):
    """A command is carried out by the function of its name in `commands/MODULE.py`."""

    module: str
    summary: str
    flags: tuple[Flag, ...] = ()


_GROUPS = {"market": flags.MARKET, "holdings": flags.HOLDINGS, "reading": flags.READING}
_INPUT = (flags.SETTINGS, *flags.MARKET, *flags.HOLDINGS, *flags.READING, flags.P, flags.DAYS)
_TABLE = (flags.FILES, *_INPUT, flags.STRICT, flags.PROGRESS, *flags.TABLE_OUTPUT)
_METHOD = (flags.METHOD, *flags.FORECASTING)
_REPORT = (*_INPUT, flags.PROGRESS, *_METHOD, *flags.LIMITS, *flags.REPORT)
_DAILY = (flags.FOLDER, flags.PRICES, *_REPORT, *flags.DAILY)

COMMANDS = {
    "demo": Command(
        "demo", "Show the risk of a made-up fund, and of 1,000 portfolios of currencies."
    ),
    "example": Command(
        "demo",
        "Write the made-up fund and its market as files, to try commands on.",
        (flags.FOLDER,),
    ),
    "init": Command(
        "init", "Guess how to read a folder's files, and write that in its tailjax.toml.", _DAILY
    ),
    "run": Command(
        "run", "Do the day's run by a folder's settings: forecast, check, store and report.", _DAILY
    ),
    "estimate": Command(
        "series",
        "Estimate VaR, ES and the tail index from the whole history.",
        (*_TABLE, *flags.ESTIMATE),
    ),
    "forecast": Command(
        "series",
        "Forecast VaR and ES for the next day, or the next --days.",
        (*_TABLE, *_METHOD, *flags.FORECAST),
    ),
    "backtest": Command(
        "series",
        "Test forecasts on days that their fit never saw: by default the last third.",
        (*_TABLE, *_METHOD, *flags.BACKTEST),
    ),
    "compare": Command(
        "series",
        "Rank methods on the same unseen days: by default auto, caviar and historical.",
        (*_TABLE, *flags.COMPARE, *flags.FORECASTING),
    ),
    "contributions": Command(
        "funds",
        "Split each portfolio's VaR and ES among its assets.",
        (*_TABLE, *_METHOD, *flags.CONTRIBUTIONS),
    ),
    "what-if": Command(
        "funds",
        "Show what each of some trades would do to the next day's risk.",
        (*_TABLE, *_METHOD, flags.TRADE),
    ),
    "explain": Command(
        "funds",
        "Show why the VaR has changed: trades, prices or the market.",
        (*_TABLE, *_METHOD, flags.SINCE),
    ),
    "optimize": Command(
        "funds",
        "Find the weights, or the hedge, with the least ES at 0.025.",
        (*_TABLE, *flags.OPTIMIZE),
    ),
    "stress": Command(
        "funds",
        "Revalue today's holdings under scenarios: by default, past crises.",
        (*_TABLE, *flags.STRESS),
    ),
    "limits": Command(
        "funds", "Show how much of each limit is used.", (*_TABLE, *_METHOD, *flags.LIMITS)
    ),
    "aggregate": Command(
        "funds", "Forecast all portfolios as one, with each one's part.", (*_TABLE, *_METHOD)
    ),
    "report": Command(
        "report",
        "Write one HTML page: a fund's risk and what drives it, or a record's return levels.",
        (flags.FILES, *_REPORT, flags.PERIODS, flags.STRICT, *flags.PAGE_OUTPUT),
    ),
}


def installed_version() -> str:
    try:
        return version("tailjax")
    except PackageNotFoundError:
        return "(not installed)"


def build() -> ArgumentParser:
    """The parser of all commands. It gives None for each flag that is not given."""
    # An abbreviation that works today would break when another flag is added.
    parser = ArgumentParser(
        prog="tailjax",
        description="How bad can the rare loss be? VaR, ES and the tail index for many portfolios.",
        epilog="Start with: tailjax demo",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"tailjax {installed_version()}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, command in COMMANDS.items():
        subparser = commands.add_parser(
            name, help=command.summary, description=command.summary, allow_abbrev=False
        )
        groups = {title: subparser.add_argument_group(title) for title in _GROUPS}
        group_of = {flag: groups[title] for title in _GROUPS for flag in _GROUPS[title]}
        for flag in (*command.flags, flags.NO_CACHE):
            group = group_of.get(flag, subparser)
            group.add_argument(*flag.spellings, default=None, **flag.keywords)
    return parser

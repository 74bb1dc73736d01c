"""The commands' options. This imports neither JAX nor pandas, so that help is instant.

The command NAME is carried out by `run(options)` in the module `cli/commands/NAME.py`.
"""

from argparse import ArgumentParser
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from tailjax.cli.flags import (
    daily_options,
    decision_options,
    dynamic_options,
    report_options,
    static_options,
)


def installed_version() -> str:
    try:
        return version("tailjax")
    except PackageNotFoundError:
        return "(not installed)"


def build() -> ArgumentParser:
    parser = ArgumentParser(
        prog="tailjax",
        description="How bad can the rare loss be? VaR, ES and the tail index for many portfolios.",
        epilog="Start with: tailjax demo",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"tailjax {installed_version()}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str, **more: Any) -> ArgumentParser:
        # An abbreviation that works today would break when another option is added.
        new = commands.add_parser(
            name, help=summary, description=summary, allow_abbrev=False, **more
        )
        new.add_argument(
            "--no-cache", dest="cache", action="store_false", help="compile anew, and keep nothing"
        )
        return new

    command("demo", "Show the risk of a made-up fund, and of 1,000 portfolios of currencies.")
    example = command(
        "example", "Write the made-up fund and its market as files, to try commands on."
    )
    example.add_argument("folder", metavar="FOLDER", type=Path, help="it is made if need be")
    static_options.add_commands(command)
    dynamic_options.add_commands(command)
    decision_options.add_commands(command)
    daily_options.add_commands(command)
    report_options.add_commands(command)
    return parser

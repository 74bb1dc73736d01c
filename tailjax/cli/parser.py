"""The commands' options. This imports neither JAX nor pandas, so that help is instant.

The command NAME is carried out by `run(options)` in the module `cli/NAME.py`.
"""

from argparse import ArgumentParser
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from tailjax.cli import dynamic_options, report_options, static_options


def _version() -> str:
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
    parser.add_argument("--version", action="version", version=f"tailjax {_version()}")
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

    command("demo", "Run the whole job on 1,000 portfolios of bundled exchange rates.")
    static_options.add_commands(command)
    dynamic_options.add_commands(command)
    report_options.add_commands(command)
    return parser

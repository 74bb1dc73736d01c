"""The options that say how to read a file."""

from argparse import ArgumentParser, BooleanOptionalAction


def add_reading(parser: ArgumentParser) -> None:
    add = parser.add_argument_group(
        "reading", "Needed only where a file leaves doubt."
    ).add_argument
    add("--column", metavar="NAME", action="append", help="take this one; may be repeated")
    add("--dayfirst", action=BooleanOptionalAction, help="01/02/2021 is 1 February, or 2 January")
    add("--decimal", metavar="MARK", choices=[".", ","], help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="default: UTF-8 or UTF-16, else cp1252")
    add("--sheet", metavar="NAME", help="default: the one with the most rows of numbers")
    add("--table", metavar="N", type=int, help="which of stacked tables (default 1)")
    add("--date-column", metavar="NAME", help="the column of dates")
    add("--id-column", metavar="NAME", help="the column that names each row's series")
    add(
        "--missing",
        metavar="WORD",
        action="append",
        default=[],
        help="a further word or number for a gap; may be repeated",
    )
    add("--amount-column", metavar="NAME", help="the column of a file of holdings to take")

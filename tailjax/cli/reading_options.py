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
    add("--amount-column", metavar="NAME", help="the column of a file of holdings to take")

"""Writing a report, and reading it back as a person would."""

import re
from pathlib import Path
from typing import NamedTuple

from bs4 import BeautifulSoup

from tailjax.cli.main import main

FUND = (
    "prices.csv --positions holdings.csv --currency EUR --fx rates.csv --yields yields.csv "
    "--volatilities volatilities.csv --limits limits.csv --scenarios scenarios.csv"
)
FIGURE = re.compile(r"[+-]?\d[\d,]*(?:\.\d+)?%?")


def report(line, *more, code=0):
    assert main(["report", *line.split(), *more, "-o", "report.html"]) == code
    return read("report.html")


def read(path):
    return BeautifulSoup(Path(path).read_text("utf-8"), "html.parser")


def text(element):
    return " ".join(element.get_text().split())


class Row(NamedTuple):
    """`labels` are the cells that name it, and `cells` are the others by their headings."""

    labels: list[str]
    cells: dict[str, str]


def rows_of(table):
    heads = [text(x) for x in table.select("thead th")]
    return [
        Row(
            [text(x) for x in row.select("th")],
            {
                head: text(cell)
                for head, cell in zip(heads, row.select("th, td"), strict=True)
                if cell.name == "td" and head
            },
        )
        for row in table.select("tbody tr")
    ]


def table(part, name):
    """The first table of this name, as the cells of each row by its labels."""
    rows = rows_of(part.select_one(f'table[data-name="{name}"]'))
    return {", ".join(row.labels): row.cells for row in rows}


def view(page, name):
    (article,) = (x for x in page.select("article") if x.h2.get_text() == name)
    return article


def number(figure):
    plain = figure.rstrip("†").replace(",", "")
    return float(plain[:-1]) / 100 if plain.endswith("%") else float(plain)


def shows(figure, value):
    """Whether the figure is the value, rounded to the digits that are written."""
    if figure == "–":
        return value != value
    decimals = len(figure.rstrip("%†").partition(".")[2]) + 2 * ("%" in figure)
    return abs(number(figure) - value) <= 0.50001 * 10.0**-decimals

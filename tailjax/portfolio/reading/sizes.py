"""The currency of each line, and what one of its quantity comes to."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from tailjax.files.formats.grid import as_text
from tailjax.files.frames import headings
from tailjax.files.frames.floats import Floats, Mask
from tailjax.files.values.numbers import is_gap
from tailjax.market.currencies import CODES, is_currency
from tailjax.portfolio.lines import Stated
from tailjax.portfolio.reading import amounts
from tailjax.portfolio.reading.columns import Columns

_OF_REPORT = re.compile("base|report|fund|portfolio|account")


def currencies(
    table: Columns, assets: pd.Categorical, cash: Mask, stated: Iterable[Stated]
) -> tuple[pd.Categorical | None, str | None]:
    """Each line's currency, which is that of its price, and the one that the table reports in."""
    grid = table.grid
    named = [
        i for i, x in table.keys.items() if re.search("currency$|ccy$|^curr?$|wahrung|devise", x)
    ]
    found = [i for i in dict.fromkeys(named + table.holding(is_currency)) if table.words(i)]
    found = [i for i in found if table.keys[i] not in headings.OWNERS | headings.TICKERS]
    found = [
        i
        for i in found
        if i in named or not (table.is_ours or headings.DETAIL.search(table.keys[i]))
    ]
    found.sort(key=lambda i: not re.search("price|market|local|quot|trad", table.keys[i]))
    of_report = [i for i in found if _OF_REPORT.search(table.keys[i])]
    bases = [x for i in of_report if len(words := table.words(i)) == 1 for x in words]
    said = [x.currency for x in stated if x.currency not in (None, "base", "local")]
    found = [i for i in found if i not in of_report] or [
        i for i in of_report if len(table.words(i)) > 1
    ]
    if (column := table.take("currency", found if table.is_ours else found[:1])) is not None:
        own = as_text(grid.text(column), lambda x: "" if is_gap(x) else x.strip())
    else:
        own = as_text(np.zeros(len(assets)), lambda _: str([*said, ""][0]))
    if cash.any():  # whose name may be its currency
        codes = [
            next((y for y in re.findall(r"\b[A-Z]{3}\b", x) if y in CODES), "")
            for x in assets.categories
        ]
        by_name = np.array(codes, object)[assets.codes]
        own = as_text(
            np.where(
                cash & (by_name != "") & ((own == "") | (column is None) | table.is_ours),
                by_name,
                np.asarray(own, object),
            )
        )
    return own if any(own.categories) else None, [*bases, *said[::-1], None][0]


def multipliers(
    table: Columns, kinds: pd.Categorical, face: Mask, heading: str
) -> tuple[Floats, Mask]:
    """Each line's multiplier, and whether the table gave it or a heading of face amounts did.

    It is NaN where one is needed and the table has none. A bond's price is for 100 of its face.
    """
    grid, by_price = table.grid, np.asarray(kinds == "bond by price")
    face = face & (by_price | (kinds == ""))
    contracts = kinds.isin(["future", "option", "call", "put"]) | ("contracts" in heading)
    usual = np.where(by_price | face | (contracts & (not table.is_ours)), np.nan, 1.0)
    usual[face & (by_price | (heading in ("face", "facevalue", "par", "parvalue")))] = 0.01
    if (column := table.take("multiplier", table.find(headings.MULTIPLIERS))) is None:
        return usual, usual < 1
    given = amounts.numbers(grid, column)
    if (given <= 0).any() and (bad := (given <= 0) & (kinds != "cash")).any():
        line = int(grid.lines[np.argmax(bad)])
        raise grid.job.error("a multiplier must be above 0. Correct it.", line, grid.names[column])
    if (
        "lot" in grid.key(column)
        and "multiplier" not in table.mapped
        and (given[~contracts] > 1).any()
    ):
        table.doubt(
            column, "may be what a quantity is counted in, or only the least trade.", "multiplier"
        )
    blank = np.isnan(given) | (kinds == "cash") | (by_price & (given == 1))
    return np.where(blank, usual, given), ~blank | (usual < 1)

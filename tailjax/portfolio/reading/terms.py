"""What kind of thing each line holds, and on what terms."""

import re

import numpy as np
import pandas as pd

from tailjax.files.formats.grid import as_text
from tailjax.files.frames import headings
from tailjax.files.frames.labels import quoted
from tailjax.files.layouts.date_columns import holds_dates
from tailjax.files.values.numbers import is_gap, is_number
from tailjax.market.currencies import CODES
from tailjax.portfolio.instruments import PRICED, TYPES
from tailjax.portfolio.reading import amounts
from tailjax.portfolio.reading.columns import Columns
from tailjax.valuation.revaluation import ENDS

_WORDS = {name: kind.words for name, kind in TYPES.items() if kind.words}


def types(table: Columns, asset: int) -> pd.Categorical:
    """Ours where the table uses our words, and else the nearest, or "" if it doesn't say."""
    grid, ours = table.grid, [*PRICED, *table.wish.pricers]
    priced = grid.where(asset, lambda x: x.casefold() in table.known)
    like_cash = grid.where(asset, lambda x: headings.key(x) in headings.CASH)
    exact = [i for i in table.keys if table.is_ours and grid.names[i] == "type"]
    if (column := table.take("type", exact)) is not None:
        cells = as_text(
            grid.text(column), lambda x: x.strip() if x.strip() in ours else x.strip().lower()
        )
        if table.is_ours or set(cells.categories) <= {*ours, ""}:
            return cells
    names = ["", *dict.fromkeys([*_WORDS, "cash", *ours])]
    codes = np.where(like_cash & ~priced, names.index("cash"), 0).astype(np.int8)
    headed = [*table.find(headings.TYPES), *([] if column is None else [column])]
    for i in headed:
        letters = {"C": "call", "P": "put"} if set(table.words(i)) <= {"C", "P"} else {}
        found = [
            _type(letters.get(x, x).lower(), names) for x in map(str.strip, grid.text(i).categories)
        ]
        codes = np.maximum(codes, np.array(found, np.int8)[grid.text(i).codes])
    money = like_cash | grid.where(asset, lambda x: x.upper() in CODES)
    for i in (x for x in {*table.labels(), *headed} if table.keys.get(x) not in headings.OWNERS):
        says = grid.where(
            i, lambda x: headings.key(x) in headings.CASH or x.lower() in ("currency", "forex")
        )
        # Said of a stock, or beside Margin, Cash is the kind of the account.
        account = (says & priced & ~money).any() or grid.where(
            i, lambda x: x.lower() == "margin"
        ).any()
        codes[says & (~(priced & ~money) if not account else money & ~priced)] = names.index("cash")
    # What has a price of its own needs no formula.
    by_yield = grid.where(asset, {str(x) for x in table.wish.yields}.__contains__)
    names.append("bond by price")
    codes[(codes == names.index("bond")) & ~by_yield] = len(names) - 1
    return pd.Categorical.from_codes(
        codes, pd.Index(names, dtype=object)
    ).remove_unused_categories()


def is_type(cell: str) -> bool:
    return (
        bool(re.search("|".join(_WORDS.values()), cell.lower()) and "fund" not in cell.lower())
        or headings.key(cell) in headings.CASH
    )


def _type(cell: str, names: list[str]) -> int:
    found = [x for x, pattern in _WORDS.items() if re.search(pattern, cell)]
    return names.index(cell if cell in names and cell != "cash" else found[-1] if found else "")


def others(table: Columns, kinds: pd.Categorical) -> dict[str, object]:
    """The terms that the types' pricers read, and the dates on which holdings end."""
    grid, reads = (
        table.grid,
        {name: [term.name for term in kind.terms] for name, kind in TYPES.items()},
    )
    reads |= table.wish.pricers
    wanted = [x for kind in kinds.categories for x in reads.get(kind, ())]
    terms: dict[str, object] = {}
    for name in dict.fromkeys([*wanted, *sorted(ENDS)]):
        found = table.find(headings.TERMS.get(name, {headings.key(name)}))
        found = [
            i
            for i in found
            if name in wanted or holds_dates(grid, i) or (table.is_ours and not grid.is_words(i))
        ]
        if (column := table.take(name, found)) is not None:
            terms[name] = _term(table, column, name in ENDS)
    for i in table.find(headings.TERMS["strike"]):
        if ((amounts.leniently(grid, i) > 0) & kinds.isin(["", "stock"])).any():
            table.doubts.append(
                f"it has a {quoted(grid.names[i])}, on a line whose type is not call or put."
            )
    return terms


def _term(table: Columns, column: int, is_time: bool) -> object:
    """Dates, or else numbers among which may be names of the market's columns."""
    grid = table.grid
    if holds_dates(grid, column):
        return table.dates(column)
    values = amounts.leniently(grid, column)
    if is_time and (values > 1000).any():
        return table.dates(column)
    if headings.in_percent(grid.names[column]) and not amounts.has_percent_signs(grid, column):
        values = values / 100
    if column not in grid.texts:
        return values
    named = grid.where(column, lambda x: not (is_gap(x) or is_number(x)))
    cells = np.asarray(as_text(grid.text(column), str.strip), object)
    return np.where(named, cells, values.astype(object)) if named.any() else values

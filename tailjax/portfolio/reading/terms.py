"""What kind of thing each line holds, in which currency, and on what terms."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from tailjax.files.formats.grid import as_text
from tailjax.files.frames import headings
from tailjax.files.frames.floats import Floats, Mask
from tailjax.files.frames.labels import quoted
from tailjax.files.layouts.date_columns import holds_dates
from tailjax.files.values.numbers import is_gap, is_number
from tailjax.market.currencies import CODES, is_currency
from tailjax.portfolio.lines import Stated
from tailjax.portfolio.reading import amounts
from tailjax.portfolio.reading.columns import Columns
from tailjax.portfolio.valued.instruments import ENDS, PRICERS, parameters

# A later type overrides an earlier one, within a cell or across columns.
_TYPES = {
    "bond": r"bond|fixed income|treasur|gilt|\bnotes?\b|\bbills?\b|debt|govt|anleihe",
    "stock": r"stock|equit|share|\bet[fpc]s?\b|\bfunds?\b|\bstk\b|\badr\b|reit|aktie",
    "future": r"futures?\b|^fut$",
    "option": r"option|^f?opt$|warrant",
    "call": r"\bcalls?\b",
    "put": r"\bputs?\b",
    "swap": r"swap|\bcds\b",
    "forward": r"forward|\bfwd\b",
}
_OF_REPORT = re.compile("base|report|fund|portfolio|account")


def types(table: Columns, asset: int) -> pd.Categorical:
    """Ours where the table uses our words, and else the nearest, or "" if it doesn't say."""
    grid, ours = table.grid, [*PRICERS, *table.wish.pricers]
    priced = grid.where(asset, lambda x: x.casefold() in table.known)
    like_cash = grid.where(asset, lambda x: headings.key(x) in headings.CASH)
    exact = [i for i in table.keys if table.is_ours and grid.names[i] == "type"]
    if (column := table.take("type", exact)) is not None:
        cells = as_text(
            grid.text(column), lambda x: x.strip() if x.strip() in ours else x.strip().lower()
        )
        if table.is_ours or set(cells.categories) <= {*ours, ""}:
            return cells
    names = ["", *dict.fromkeys([*_TYPES, "cash", *ours])]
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
        bool(re.search("|".join(_TYPES.values()), cell.lower()) and "fund" not in cell.lower())
        or headings.key(cell) in headings.CASH
    )


def _type(cell: str, names: list[str]) -> int:
    found = [x for x, pattern in _TYPES.items() if re.search(pattern, cell)]
    return names.index(cell if cell in names and cell != "cash" else found[-1] if found else "")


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


def multipliers(table: Columns, kinds: pd.Categorical, face: Mask, heading: str) -> Floats:
    """NaN where one is needed and the table has none. A bond's price is for 100 of its face."""
    grid, by_price = table.grid, np.asarray(kinds == "bond by price")
    face = face & (by_price | (kinds == ""))
    contracts = kinds.isin(["future", "option", "call", "put"]) | ("contracts" in heading)
    usual = np.where(by_price | face | (contracts & (not table.is_ours)), np.nan, 1.0)
    usual[face & (by_price | (heading in ("face", "facevalue", "par", "parvalue")))] = 0.01
    if (column := table.take("multiplier", table.find(headings.MULTIPLIERS))) is None:
        return usual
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
    return np.where(np.isnan(given) | (kinds == "cash") | (by_price & (given == 1)), usual, given)


def others(table: Columns, kinds: pd.Categorical) -> dict[str, object]:
    """The terms that the types' pricers read, and the dates on which holdings end."""
    grid, reads = table.grid, {x: [y.name for y in parameters(PRICERS[x])] for x in PRICERS}
    reads |= table.wish.pricers
    wanted = [x for kind in kinds.categories for x in reads.get(kind, ())]
    terms: dict[str, object] = {}
    for name in dict.fromkeys([*wanted, *ENDS]):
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

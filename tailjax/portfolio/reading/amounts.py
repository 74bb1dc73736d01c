"""The amounts of holdings, with the sign and the unit that their other cells give them."""

import re

import numpy as np

from tailjax.files.formats.grid import Grid
from tailjax.files.frames import headings
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.files.frames.labels import quoted
from tailjax.files.values.numbers import is_gap, is_number
from tailjax.portfolio.lines import Stated
from tailjax.portfolio.reading.columns import Columns, cure, currency_in, scale_of

_HOW = r"(?: ?to ?(?:open|close|cover)| positions?)?"
_LONG = re.compile(
    rf"(?i)(?:l|b|long|(?:you )?bought|buy(?: long)?|bot|purchase|cover|bt[oc]|kauf){_HOW}"
)
SHORT = re.compile(
    r"(?i)(?:s|ss|short(?: sell| sale)?|(?:you )?(?:sold|sell)(?: ?short)?|"
    rf"sld|sale|st[oc]|written|verkauf){_HOW}"
)
_TRADE = re.compile(r"(?i)b|.*(?:buy|bought|bot|purchase|sell|sold|sld|sale|kauf).*|[bs]t[oc]")
NO_SIDE = re.compile("term|period|duration|horizon|gain|maturity|rating|recommend|view|size|cap")
_BESIDE = (headings.STATEMENT | headings.VALUES) - headings.WEIGHTS


def require_all(grid: Grid, values: Floats, columns: list[int], what: str = "weight") -> None:
    if (missing := np.isnan(values)).any():
        row, column = np.argwhere(missing)[0]
        cure = f"a {what} is missing. Write 0 for an asset not held."
        raise grid.job.error(cure, int(grid.lines[row]), grid.name(columns[column]))


def numbers(grid: Grid, column: int) -> Floats:
    return np.asarray(grid.numbers([column])[0] * scale_of(grid.names[column]))


def leniently(grid: Grid, column: int) -> Floats:
    """NaN for any words."""
    values = np.full(len(grid.lines), np.nan)
    rows = grid.where(column, is_number) if column in grid.texts else np.ones(values.size, bool)
    if rows.any():
        values[rows] = numbers(grid.take(rows), column)
    return values


def stated(table: Columns, ours: str, known: frozenset[str]) -> list[Stated]:
    """Takes all the columns of values, or of prices."""
    grid, found = table.grid, table.find(known)
    for i in found:
        del table.keys[i]
    names = {i: grid.names[i] for i in ([table.mapped[ours]] if ours in table.mapped else found)}
    table.tags += [i for i in found if i not in names]
    return [
        Stated(name, leniently(grid, i), currency_in(name), is_notional(name))
        for i, name in names.items()
    ]


def is_notional(heading: str) -> bool:
    return bool(re.search("(?i)notional|exposure", heading))


def quantities(table: Columns, column: int) -> tuple[Floats, Mask]:
    """From one column, or from several such as long and short. With the lines that give a face."""
    grid = table.grid

    def read(i: int) -> Floats:
        return -np.abs(numbers(grid, i)) if "short" in grid.key(i) else numbers(grid, i)

    amounts = read(column)
    face = np.full(amounts.size, grid.key(column) in headings.FACES)
    sided = re.compile("long|short").search
    for i in (x for x in table.find(headings.UNITS) if not grid.is_words(x)):
        more, blank = read(i), np.isnan(amounts) | (amounts == 0)
        if sided(grid.key(i)) and sided(grid.key(column)):
            amounts = np.where(
                blank, np.where(np.isnan(more), amounts, more), amounts + np.nan_to_num(more)
            )
        elif (blank := blank & (np.abs(more) > 0)).any() and (
            np.isnan(amounts[blank]).all() or table.keys[i] in headings.FACES
        ):
            amounts, face[blank] = np.where(blank, more, amounts), table.keys[i] in headings.FACES
        else:
            continue
        del table.keys[i]
    return amounts, face


def take_side(table: Columns) -> int | None:
    """By its heading, or because it says nothing but long and short, or buy and sell."""
    grid = table.grid

    def tells(i: int) -> bool:
        key, words = table.keys[i], table.words(i)
        letters = len(words) == len(words[0]) == 1
        return not (letters or key in headings.OWNERS or NO_SIDE.search(key))

    found = [
        i for i in table.holding(lambda x: _LONG.fullmatch(x) or SHORT.fullmatch(x)) if tells(i)
    ]
    headed = [i for i in table.find(headings.SIDES) if not grid.is_empty(i)]
    found.sort(key=lambda i: not names_trades(table, i))
    return table.take("side", found[:1] or headed)


def names_trades(table: Columns, side: int | None) -> bool:
    return side is not None and any(map(_TRADE.fullmatch, table.words(side)))


def signed(table: Columns, side: int | None, short: Mask, amounts: Floats, cash: Mask) -> Floats:
    """`short` has the lines that a title, or another column's sign, shows to be so."""
    grid = table.grid
    if side is not None:
        name, sold = grid.names[side], grid.where(side, lambda x: SHORT.fullmatch(x) or x == "-1")
        bought = grid.where(side, lambda x: _LONG.fullmatch(x) or x == "1")
        blank = grid.where(side, is_gap) & ((amounts < 0).any() or not bought.any())
        unclear = ~(sold | bought | blank | cash) & (amounts != 0)
        if (wrong := unclear | (bought & (amounts < 0) & ~cash)).any():
            row = int(np.argmax(wrong))
            why = (
                "is no side. Write long or short"
                if unclear[row]
                else "has an amount below 0. Correct one"
            )
            raise grid.job.error(
                f"{quoted(str(grid.text(side)[row]))} {why}, or if the column gives no sides, add "
                f"{cure(name, 'tag')}.",
                int(grid.lines[row]),
                name,
            )
        grid.job.note(f"taking the signs from {quoted(name)}.")
        short = short | sold
    return np.where(short, -np.abs(amounts), amounts)


def fractions(grid: Grid, column: int, amounts: Floats, books: Rows) -> Floats:
    """Percentages as fractions, where the heading or the sums of the `books` show them."""
    if not is_share(grid, column) or has_percent_signs(grid, column):
        return amounts
    net, gross = np.bincount(books, amounts), np.bincount(books, np.abs(amounts)).min()
    headed = headings.in_percent(grid.names[column])
    # Beside values, quantities or prices, a weight is no sum of money.
    beside = any(headings.key(x) in _BESIDE for x in grid.names)
    # A bare list of assets and weights is the stored format, whose numbers are never rescaled.
    described = sum(grid.key(i) not in headings.PORTFOLIOS for i in grid.used()) > 2 + books.any()
    said = f"{quoted(grid.names[column])} adds up to {net[0]:.4g}, and is taken as"
    if headed and np.allclose(net, 1, atol=0.05):
        grid.job.doubt(f"{said} fractions. If they are percentages, write 0.5% for 0.005.")
    elif headed or (described and np.allclose(net, 100, atol=5)) or (beside and 5 < gross < 500):
        tell = grid.job.note if headed and gross > 5 else grid.job.doubt
        tell(f"{said} percentages: 25 is a quarter.")
        return amounts / 100
    elif gross > 10 and net.max() < 105 and not np.allclose(net, 100, atol=0.5):
        grid.job.doubt(f"{said} it is. If it is in percent, add % to its heading.")
    return amounts


def has_percent_signs(grid: Grid, column: int) -> bool:
    return column in grid.texts and any("%" in x for x in grid.texts[column].categories)


def is_share(grid: Grid, column: int) -> bool:
    return grid.key(column) in headings.SHARES or headings.in_percent(grid.names[column])

"""The rows of a table of holdings that hold nothing: titles, totals and remarks."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax.files.formats.grid import Grid, as_text
from tailjax.files.formats.line_kinds import lines_in_words
from tailjax.files.frames import headings
from tailjax.files.frames.floats import Mask
from tailjax.files.frames.labels import show_some
from tailjax.files.values.numbers import is_gap
from tailjax.portfolio.reading.amounts import leniently
from tailjax.portfolio.reading.columns import Columns

_TOTAL = re.compile(r"(?i)(sub-? ?|grand )?totals?\b.*|.*\btotals?:?")
_SHORT = re.compile(r"(?i)\bshorts?\b(?![- /]*(term|dated|duration))|written")
_SIDE = re.compile(rf"{_SHORT.pattern}|\blongs?\b(?![- /]*(term|dated|duration|short))")


def only_holdings(table: Columns, asset: int, amount: int) -> Mask:
    """Leaves the others out of `table`, and gives the lines under a title that says short.

    Any other titles become a column, for they may name types, currencies or funds.
    """
    grid = table.grid
    unknown = grid.where(asset, lambda x: x.casefold() not in table.known)
    if not unknown.any():
        return unknown
    nameless = grid.where(asset, lambda x: not any(map(str.isalnum, x)))
    blank = np.isnan(leniently(grid, amount))
    filled = {
        i: ~grid.where(i, is_gap) if i in grid.texts else ~np.isnan(grid.floats[i])
        for i in grid.used()
    }
    title = (
        unknown
        & blank
        & (sum(filled.values()) == 1)
        & (len(filled) > 2 or grid.where(asset, _SIDE.search))
    )
    total = grid.where(
        asset,
        lambda x: (
            headings.key(x) in headings.TOTALS
            or ((" " in x) and _TOTAL.fullmatch(x) and "return" not in x.lower())
        ),
    )
    words = np.full(unknown.size, "", object)  # the first that each row has
    for i in sorted(grid.texts, key=lambda i: not re.search("name|desc", grid.key(i)))[::-1]:
        if grid.is_words(i) and table.keys.get(i) not in headings.OWNERS:
            words = np.where(
                filled[i] & ~(nameless & (i == asset)), np.asarray(grid.text(i), object), words
            )
        total |= nameless & grid.where(
            i, lambda x: _TOTAL.fullmatch(x) or headings.key(x) in headings.TOTALS
        )
    total = unknown & (total | (nameless & (words == "")))
    cash = np.array([headings.key(x) in headings.CASH for x in words[nameless]], bool)
    idle = nameless & blank
    idle[nameless] &= ~cash
    titles = pd.Series(words).where(title & ~total).ffill().fillna("").to_numpy()
    sides = (
        pd.Series(words)
        .where(title & ~total & _matching(words, _SIDE))
        .ffill()
        .fillna("")
        .to_numpy()
    )
    if (nameless := nameless & ~(total | title | idle)).any():  # known by their descriptions
        grid.texts[asset] = as_text(np.where(nameless, words, np.asarray(grid.text(asset), object)))
    dropped = total | title | idle
    table.grid = without(grid, dropped, "a total or a title")
    titles = np.where(_matching(titles, _SIDE), "", titles)[~dropped]
    if titles.any():
        table.add("section", as_text(titles))
    short = _matching(sides, _SHORT)[~dropped]
    if short.any():
        grid.job.note(f"the lines under {show_some(set(sides[~dropped][short]))} are short.")
    return np.asarray(short)


def _matching(cells: NDArray[np.object_], pattern: re.Pattern[str]) -> Mask:
    texts = as_text(cells)
    return np.array([bool(pattern.search(x)) for x in texts.categories], bool).take(texts.codes)


def without(grid: Grid, rows: Mask, why: str) -> Grid:
    if rows.any():
        grid.job.doubt(f"left out {lines_in_words(grid.lines[rows] - 1)}, {why}.")
    return grid.take(~rows)


def tell_repeats(grid: Grid, names: pd.Index | pd.Categorical, again: Mask) -> None:
    if again.any():
        grid.job.doubt(
            f"added up the rows of {show_some(names[again].unique())}, repeated from line "
            f"{grid.lines[again][0]}. If they are different assets, rename one."
        )

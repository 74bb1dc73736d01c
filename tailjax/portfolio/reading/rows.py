"""The rows of a table of holdings that hold nothing: titles, totals and lines that are skipped."""

import re

import numpy as np
import pandas as pd

from tailjax.files.formats.grid import as_text
from tailjax.files.formats.line_kinds import lines_in_words
from tailjax.files.frames import headings
from tailjax.files.frames.floats import Mask
from tailjax.files.frames.labels import show_some
from tailjax.files.layouts.date_columns import holds_dates
from tailjax.files.values.formulas import cleaned
from tailjax.files.values.numbers import is_number
from tailjax.portfolio.reading.layout import SECTIONS, Table

SHORT_TITLE = re.compile(r"(?i)\bshorts?\b(?![- /]*(term|dated|duration))|written")
_SIDE_TITLE = re.compile(rf"{SHORT_TITLE.pattern}|\blongs?\b(?![- /]*(term|dated|duration|short))")
_CASH_IN = re.compile(r"(?i:.*\bcash\b).*\([A-Z]{3}\)")
_TOTAL = re.compile(r"(?i)(sub-? ?|grand )?totals?\b(?!.*return).*|.*\btotals?:?")


def is_total(name: str) -> bool:
    return headings.key(name) in headings.TOTALS or bool(" " in name and _TOTAL.fullmatch(name))


def is_named_cash(name: str) -> bool:
    """Whether it is a word for cash, or a text about cash that ends in a currency in brackets."""
    return headings.key(name) in headings.CASH or bool(_CASH_IN.fullmatch(name))


def leave_out(table: Table, rows: Mask, why: str) -> None:
    """Drop some rows, with a warning."""
    if rows.any():
        table.grid.job.doubt(f"left out {lines_in_words(table.grid.lines[rows] - 1)}, {why}.")
        table.grid = table.grid.take(~rows)


def move_titles_to_columns(table: Table) -> None:
    """Replace the rows of titles by the columns `SECTIONS`, which have the last title above a line.

    A title is a row of one cell that is neither a number nor an asset. Those that say long or
    short have a column of their own, for the others may stand within them.
    """
    counts = np.zeros(len(table.grid.lines), np.int16)
    for heading in reversed(table.places):
        counts += table.is_filled(heading)
        if counts.min() > 1:
            return
    lone = counts == 1
    titles = pd.Series("", range(len(table.grid.lines)), object)
    for heading in table.places:
        rows = lone & table.is_filled(heading)
        titles[rows] = np.asarray(table.text(heading), object)[rows]
    is_side = titles.map(_SIDE_TITLE.search).notna()
    is_title = (titles != "") & ~titles.map(is_number) & ~titles.map(table.is_priced)
    if len(table.places) <= 2:  # where an asset without its amount looks the same
        is_title &= is_side
    opens = is_title & ~titles.map(is_total)
    sections = titles.mask(is_side, "").where(opens).ffill().fillna("")
    sides = titles.where(opens & is_side).ffill().fillna("")
    leave_out(table, is_title.to_numpy(), "a total or a title")
    for heading, cells in zip(SECTIONS, (sections[~is_title], sides[~is_title]), strict=True):
        if (cells != "").any() and heading not in table.places:
            table.add_column(heading, as_text(cells.to_numpy()))


def leave_out_skipped(table: Table) -> None:
    """Drop the lines with a word that the layout says to skip."""
    for heading in (x for x in table.words if x in table.places):
        skipped = np.asarray(table.translated(heading) == "skip")
        if not skipped.any():
            continue
        words = table.text(heading)[skipped].unique()
        if table.options.guess and all(map(is_total, words)):
            leave_out(table, skipped, "a total or a title")
        else:
            table.grid.job.note(f"skipped the lines of {show_some(words)}.")
            table.grid = table.grid.take(~skipped)


def asset_names(table: Table, has_amount: Mask) -> pd.Categorical:
    """Each line's asset, after the lines without a name that hold nothing have been left out.

    A line with no name in any column of assets is known by its description.
    """
    first, *others = table.having("asset")
    names = as_text(table.grid.text(table.places[first]), cleaned)  # NA is a ticker, and no gap
    nameless = np.array([not any(map(str.isalnum, x)) for x in names.categories]).take(names.codes)
    if nameless.any():
        names = _described(table, np.where(nameless, "", names), others, has_amount)
    for heading in (first, *others):
        names = table.translated(heading, names)
    return names


def _described(table: Table, given: object, others: list[str], has_amount: Mask) -> pd.Categorical:
    names = pd.Series(given, dtype=object)
    for heading in others:
        names = names.mask(names == "", np.asarray(table.text(heading), object))
    nameless = (names == "").to_numpy()
    descriptions = [
        heading
        for heading, place in table.places.items()
        if table.grid.is_words(place)
        and not holds_dates(table.grid, place)
        and heading not in SECTIONS
        and table.meaning(heading) not in ("action", "currency", "portfolio")
        and table.grid.key(place) not in headings.OWNERS
    ]
    descriptions.sort(
        key=lambda x: (not re.search("(?i)name|desc", x), -len(table.distinct_words(x)))
    )
    says_total = np.zeros(nameless.size, bool)
    for heading in descriptions:
        names = names.mask(names == "", np.asarray(table.text(heading), object))
        says_total |= table.where(heading, is_total)
    names_cash = names.map(is_named_cash).to_numpy(bool)
    idle = nameless & (says_total | (names == "").to_numpy() | ~(has_amount | names_cash))
    leave_out(table, idle, "a total or a title")
    return as_text(names[~idle].to_numpy())


def tell_repeats(table: Table, names: pd.Index | pd.Categorical, again: Mask) -> None:
    if again.any():
        table.grid.job.doubt(
            f"added up the rows of {show_some(names[again].unique())}, repeated from line "
            f"{table.grid.lines[again][0]}. If they are different assets, rename one."
        )

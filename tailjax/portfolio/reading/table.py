"""A grid as lines of holdings. Its layout is guessed where that is allowed, and then applied."""

import re
from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from tailjax._spelling import option
from tailjax.errors import InputError
from tailjax.files.dates.written_dates import from_text, is_date
from tailjax.files.formats.grid import Grid
from tailjax.files.frames import headings
from tailjax.files.frames.labels import quoted, show_some
from tailjax.files.layouts import price_columns
from tailjax.files.settling import Reading, without_doubt
from tailjax.portfolio import wide
from tailjax.portfolio.lines import Lines
from tailjax.portfolio.reading import long, rows
from tailjax.portfolio.reading.guessing.layouts import guessed
from tailjax.portfolio.reading.layout import LONG, WIDE, HoldingsOptions, Table

_AS_OF = re.compile(r"(?i)\b(?:as of|as at|per|stand)\b:?")


def reading(grid: Grid, options: HoldingsOptions) -> Reading:
    """The keywords of `Portfolio` that describe a grid, with the reasons for any doubts."""
    table = guessed(grid, options)
    settings = table.layout()._asdict() | {"file": grid.job.settings()}
    return Reading({name: x for name, x in settings.items() if x}, table.reasons)


def lines(grid: Grid, options: HoldingsOptions, frame: pd.DataFrame | None = None) -> Lines:
    """The lines of a grid. If it was made from a `frame`, its labels are kept as they are."""
    if options.guess:
        guess = guessed(grid, options)
        table = Table(grid, options._replace(layout=guess.layout()))
        table.reasons = guess.reasons
    else:
        table = Table(
            grid, options._replace(layout=options.layout._replace(measure=options.measure))
        )
        if table.measure is None:
            fault = "its settings don't say which amounts are held."
            raise table.ask(fault, ("measure",), "quantity", "quantity, value and weight")
    if table.rows is None:
        fault = "its settings don't say what a row is."
        raise table.ask(fault, ("rows",), "holdings", ", ".join([*LONG, *WIDE]))
    read = _wide(table) if without_doubt(table.rows) in WIDE else long.lines(table, frame)
    if options.by_flag and read.measure == options.measure == "weight":
        read = replace(read, measure=None)  # these may be money too
    if read.measure in (None, "weight"):
        _tell_if_in_percent(read, grid)
    assets = _as_in_market(read.assets, table)
    doubts = table.doubts()
    if grid.continued_at is not None:
        doubts += (
            f"{grid.job.name}: a table with the same headings begins on line {grid.continued_at}, "
            f"and may be another account. Choose one with {option('table', 1)}, or join them.",
        )
    return replace(read, assets=assets, doubts=doubts, titled=_date_in_title(grid))


def with_assets(read: Lines, options: HoldingsOptions) -> Lines:
    """The lines of bare amounts by asset, with what the user said of the assets, and their cash."""
    unpriced = read.assets.difference(options.prices, sort=False)
    cash = {str(x): {"type": "cash"} for x in unpriced if headings.key(str(x)) in headings.CASH}
    guessed_facts = cash if options.guess else {}
    return long.with_terms_of_assets(read, {**guessed_facts, **options.layout.assets})


def _date_in_title(grid: Grid) -> pd.Timestamp | None:
    """The date after words such as "as of" above the header, if it can be read in only one way."""
    for title in grid.titles:
        words = _AS_OF.split(title)[1:][-1:]
        parts = " ".join(words).replace(",", " ").split()
        for first, count in product(range(len(parts)), (3, 1)):
            text = " ".join(parts[first : first + count]).rstrip(".")
            if is_date(text):
                try:
                    return from_text(
                        np.array([text], object), replace(grid.job, diagnostics=[], chosen={})
                    )[0]
                except InputError:
                    return None
    return None


def _tell_if_in_percent(read: Lines, grid: Grid) -> None:
    days = 0 if read.dates is None else read.dates.factorize()[0]
    sums = pd.Series(read.amount).groupby(read.owner * (np.max(days) + 1) + days).sum()
    if np.allclose(sums, 100, atol=0.5):
        grid.job.doubt(
            "the weights add up to 100, and are used as they are. If they are percentages, "
            "write 25% or 0.25 for a quarter."
        )


def _as_in_market(names: pd.Index, table: Table) -> pd.Index:
    """The market's own labels, which may be in another case, or no text."""
    known = [*table.options.prices, *table.options.yields]
    exact = {str(x): x for x in reversed(known)}
    uses = Counter(str(x).casefold() for x in known)
    loose = {x.casefold(): exact[x] for x in exact if uses[x.casefold()] == 1}
    if changed := [x for x in names if x not in exact and x.casefold() in loose]:
        table.grid.job.note(f"matching {show_some(changed)} to the data in another case.")
    labels: list[object] = [exact.get(x, loose.get(x.casefold(), x)) for x in names]
    return pd.Index(labels, tupleize_cols=False)


def _wide(table: Table) -> Lines:
    """The lines of a table with a column for each asset, or one for each portfolio."""
    rows.leave_out_skipped(table)
    by_asset = without_doubt(str(table.rows)) == "assets"
    unlisted = [x for x in table.places if table.meaning(x) is None]
    # A new asset needs no setting, for its name must be one of the market's.
    if by_asset and unlisted:
        fault = f"the column {quoted(unlisted[0])} is not in its settings."
        raise table.ask(
            fault, ("columns", unlisted[0]), "amount", "amount, for a portfolio, or tag"
        )
    columns = [x for x in table.places if table.meaning(x) in (None, "amount")]
    if not columns:
        raise table.grid.job.error("no column of weights was found.", table.grid.header)
    places = [table.places[x] for x in columns]
    price_columns.distinct(list(map(table.grid.name, places)), table.grid)
    amounts = table.grid.numbers(places).T
    if table.units:
        amounts = np.array([table.numbers(x) for x in columns]).T
    if (missing := np.isnan(amounts)).any():
        row, column = np.argwhere(missing)[0]
        cure = "a weight is missing. Write 0 for an asset not held."
        raise table.grid.job.error(cure, int(table.grid.lines[row]), columns[column])
    frame = pd.DataFrame(amounts, _row_labels(table, by_asset), columns)
    if by_asset:
        table.grid.job.note("taking each row as an asset, and each column as a portfolio.")
        rows.tell_repeats(table, frame.index, frame.index.duplicated())
        frame = frame.groupby(level=0, sort=False).sum().T
    options = table.options
    over_time = bool(options.over_time) if options.by_flag else options.over_time
    what = "positions" if table.measure == "quantity" else "weights"
    may_be_money = options.by_flag and table.measure == "weight"
    read = wide.lines(frame, None if may_be_money else table.measure, over_time, what)
    return long.with_terms_of_assets(read, table.assets)


def _row_labels(table: Table, by_asset: bool) -> pd.Index:
    heading = table.only("asset" if by_asset else "portfolio")
    names = None
    if heading is not None:
        names = pd.Index(list(table.translated(heading, table.grid.labels(table.places[heading]))))
    if (dated := table.only("date")) is None:
        return pd.RangeIndex(len(table.grid.lines)).astype(str) if names is None else names
    if by_asset:
        fault = "several columns could hold the amounts."
        raise table.ask(fault, ("columns", table.having("amount")[0]), "quantity")
    dates = table.dates(dated).rename("date")
    return dates if names is None else pd.MultiIndex.from_arrays([names.rename("portfolio"), dates])

"""Long tables, which have a row for each date and series."""

import unicodedata
from collections import Counter
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax._spelling import option
from tailjax.files.formats import limits
from tailjax.files.formats.grid import Grid
from tailjax.files.frames import headings
from tailjax.files.frames.labels import quoted, show, show_some
from tailjax.files.layouts import date_columns


def ticker_column(grid: Grid, columns: list[int], dates: pd.DatetimeIndex | None) -> int | None:
    """The column that names each row's series, if the table is a long one."""
    if len(columns) < 2:
        return None
    # A series may be named Asset. A ticker says more than a code, unless some rows lack it.
    headed = [i for i in columns if grid.key(i) in headings.TICKERS and grid.may_be_labels(i)]
    headed.sort(key=lambda i: ("" in grid.text(i).categories, grid.key(i) in headings.CODES))
    if (named := grid.find(grid.job.id_column)) is not None or headed:
        column = headed[0] if named is None else named
        if dates is None and len(grid.text(column).categories) > 1:
            raise grid.job.error(
                f"the column {quoted(grid.names[column])} names several series, but there are no "
                f"dates to line them up by. Add dates, or name them with {option('date_column')}."
            )
        return column
    if dates is None or not dates.has_duplicates:
        return None
    # Claims have words beside them too, but not a row for most dates, or a long run, for each.
    days, distinct = dates.factorize()
    labels = [
        i for i in columns if grid.is_words(i) or grid.is_id(i) or grid.key(i) in headings.TICKERS
    ]
    for i in labels + [i for i in columns if grid.is_whole(i)]:
        codes, names = pd.factorize(grid.texts.get(i, grid.floats[i]))
        count = len(dates) - _repeats(days * len(names) + codes).sum()
        runs = np.count_nonzero(np.diff(codes)) < len(names) < len(dates) / 15
        dense = count > 0.5 * len(distinct) * len(names) and (
            i in labels or count > 1.5 * len(distinct)
        )
        # Numbers may be a flag, or amounts, so they have to part every date.
        if (
            count >= (0.98 if i in labels else 1) * len(dates)
            and (runs or dense)
            and len(distinct) > 1
        ):
            return i
    return None


def _repeats(places: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Which rows repeat an earlier one's place. Mostly none does, which takes no hashing."""
    if places.max() < limits.CELLS:
        taken = np.zeros(places.max() + 1, bool)
        taken[places] = True
        if np.count_nonzero(taken) == len(places):
            return np.zeros(len(places), bool)
    return np.asarray(pd.Index(places).duplicated())


def _tickers(
    grid: Grid, column: int, dates: pd.DatetimeIndex
) -> tuple[NDArray[np.intp], list[str]]:
    """Each row's series, and their names. Alfa is ALFA, unless both have a row for one date."""
    found = grid.labels(column)
    codes, labels = found.codes, list(found.categories)
    folded = np.array([unicodedata.normalize("NFKC", x).casefold() for x in labels], object)
    merged, distinct = pd.factorize(folded)
    if len(distinct) < len(labels) and pd.MultiIndex.from_arrays([dates, merged[codes]]).is_unique:
        grid.job.note("names that differ only in letter case are taken as one.")
        usual = pd.Series(np.bincount(codes)).groupby(merged).idxmax()
        codes, labels = merged[codes], [labels[i] for i in usual]
    uses = Counter(name.rstrip(".,;*") for name in labels)
    if alike := [name for name in labels if uses[name.rstrip(".,;*")] > 1]:
        grid.job.doubt(f"{show_some(alike)} are taken as different series. Check their spelling.")
    return codes, labels


def spreader(grid: Grid, dates: pd.DatetimeIndex, ticker: int) -> Callable[[int], pd.DataFrame]:
    """What turns a column of the grid into a table with a column for each series."""
    columns, labels = _tickers(grid, ticker, dates)
    dates = date_columns.as_days(grid, dates, columns)
    places, index = dates.factorize(sort=True)
    limits.require_shape(len(index), len(labels), grid.job)
    places *= len(labels)
    places += columns
    grid.job.note(
        f"a long table, with {len(labels):,} series named in {quoted(grid.name(ticker))}."
    )

    def spread(column: int) -> pd.DataFrame:
        table, values = np.full((len(index), len(labels)), np.nan), grid.numbers([column])[0]
        table.ravel()[places] = values
        # A row may come again for each dividend of its day, but then with the same value.
        if (again := _repeats(places)).any():
            differ = (table.ravel()[places] != values) & ~np.isnan(values)
            if (clash := again & np.isin(places, places[differ])).any():
                row = int(np.argmax(clash))
                raise grid.job.error(
                    f"{quoted(labels[columns[row]])} has a duplicate row for {show(dates[row])}. "
                    f"Keep one, or choose {option('id_column')} or {option('date_column')}.",
                    int(grid.lines[row]),
                )
            grid.job.doubt(
                f"left out {again.sum():,} duplicate rows, from line {grid.lines[again][0]}."
            )
        return pd.DataFrame(table, pd.DatetimeIndex(index, name=dates.name), labels, copy=False)

    return spread

"""A grid as a table with a column for each series, be it wide, long or a file of quotes."""

import unicodedata
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax.files import fields, limits, names, timeline
from tailjax.files.dates import in_order
from tailjax.files.grid import Grid
from tailjax.files.job import quoted
from tailjax.files.names import key
from tailjax.files.numbers import is_number
from tailjax.tables.frames import Floats, show, show_some


def table(grid: Grid, wanted: list[str]) -> pd.DataFrame:
    """The series that are `wanted`, or all, oldest row first."""
    job, used = grid.job, grid.used()
    dates, spent = timeline.find(grid, used)
    columns = [i for i in used if i not in spent]
    if not columns:
        raise job.error("it has dates but no column of numbers: there is no data.")
    heads = grid.names[:]
    for i in columns:
        heads[i] = grid.name(i)
    ticker = None if grid.series else _ticker_column(grid, columns, dates)
    if ticker is not None:
        columns.remove(ticker)
    if ticker is not None and dates is not None:
        chosen, wanted = fields.by_series(grid, {"": columns}, heads, wanted)
        frame = _pivoted(grid, dates, ticker, chosen[""])
        return frame.iloc[:, fields.select(wanted, list(frame.columns), job)] if wanted else frame

    levels = (heads, grid.series) if grid.series else fields.flattened(grid, columns)
    if levels and not (wanted and not grid.series and all(x in heads for x in wanted)):
        chosen, wanted = fields.by_series(
            grid, fields.grouped(columns, levels[1]), levels[0], wanted
        )
        columns, heads = list(chosen.values()), levels[1]
    elif not wanted:
        columns = _series_columns(grid, columns, heads)
    if wanted:
        columns = [columns[i] for i in fields.select(wanted, [heads[i] for i in columns], job)]
    labels = [heads[i] for i in columns]
    if twice := [name for name, count in Counter(labels).items() if count > 1]:
        raise fields.repeated(twice[0], grid)
    values = grid.numbers(columns)
    if dates is None:
        return pd.DataFrame(values.T, columns=labels, copy=False)
    return _oldest_first(values, _as_days(grid, dates), labels, grid)


def _series_columns(grid: Grid, columns: list[int], heads: list[str]) -> list[int]:
    if fields.are_quotes([heads[i] for i in columns]):
        taken = list(fields.by_series(grid, {"": columns}, heads, [])[0].values())
        unknown = [i for i in columns if key(heads[i]) not in names.FIELDS and i not in taken]
        # Beside so few fields, another column of numbers may well be a series of its own.
        if len(columns) - len(unknown) < 3 and (
            lost := [i for i in unknown if not grid.is_words(i)]
        ):
            grid.job.doubt(
                f"took {quoted(heads[taken[0]])} and left out {show_some(heads[i] for i in lost)}. "
                f"Choose with {fields.CURE}."
            )
        return taken
    aside = [
        i for i in columns if grid.is_words(i) or key(heads[i]) in names.VOLUMES or _is_id(grid, i)
    ]
    if len(aside) == len(columns):
        grid.numbers(columns[-1:])  # to refuse the first word, if there is one
        raise grid.job.error(
            f"{show_some(heads[i] for i in aside)} is no series of prices, returns or losses. To "
            f"take it all the same, use {fields.CURE}."
        )
    if aside:
        grid.job.doubt(
            f"left out the column {show_some(heads[i] for i in aside)}, which holds text, an "
            "identifier or a volume."
        )
    return [i for i in columns if i not in aside]


def _is_id(grid: Grid, column: int) -> bool:
    named = key(grid.names[column]) in names.LABELS
    return named and not grid.is_empty(column) and _may_be_labels(grid, column)


def _may_be_labels(grid: Grid, column: int) -> bool:
    """Words or whole numbers, such as KO and 7203."""
    return all(x.strip().isdecimal() or not is_number(x) for x in pd.unique(grid.text(column)))


def labels_of(grid: Grid, column: int) -> NDArray[Any]:
    """The names in a column, of which none may be missing."""
    codes, texts = pd.factorize(grid.text(column))
    labels = np.array([names.cleaned(text) for text in texts], object)[codes]
    if (missing := labels == "").any():
        line = int(grid.lines[np.argmax(missing)])
        raise grid.job.error("the name is missing. Add it.", line, grid.names[column] or None)
    return labels


def _ticker_column(grid: Grid, columns: list[int], dates: pd.DatetimeIndex | None) -> int | None:
    """The column that names each row's series, if the table is a long one."""
    if len(columns) < 2:
        return None
    for i in columns:
        if key(grid.names[i]) not in names.TICKERS or grid.is_empty(i):
            continue
        if not _may_be_labels(grid, i):  # a series that is named Asset, say
            continue
        if dates is None and len(set(grid.text(i))) > 1:
            raise grid.job.error(
                f"the column {quoted(grid.names[i])} names several series, but there are no "
                "dates to line them up by. Add dates, or give each series a column."
            )
        return i
    if dates is None or not dates.has_duplicates:
        return None
    # Claims have words beside them too, but not one row for most pairs of a word and a date.
    for i in columns:
        if i not in grid.texts or not (grid.is_words(i) or _is_id(grid, i)):
            continue
        pairs = pd.MultiIndex.from_arrays([dates, grid.texts[i]])
        count, full = len(pairs.unique()), len(pairs.levels[0]) * len(pairs.levels[1])
        if count > 0.98 * len(pairs) and count > 0.5 * full and len(pairs.levels[0]) > 1:
            return i
    return None


def _tickers(grid: Grid, column: int, dates: pd.DatetimeIndex) -> tuple[NDArray[Any], list[str]]:
    """Each row's series, and their names. Alfa is ALFA, unless both have a row for one date."""
    codes, found = pd.factorize(labels_of(grid, column))
    labels = list(found)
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


def _pivoted(grid: Grid, dates: pd.DatetimeIndex, ticker: int, value: int) -> pd.DataFrame:
    columns, labels = _tickers(grid, ticker, dates)
    dates = _as_days(grid, dates, columns)
    rows, index = dates.factorize(sort=True)
    limits.require_shape(len(index), len(labels), grid.job)
    if (again := pd.Index(rows * len(labels) + columns).duplicated()).any():
        row = int(np.argmax(again))
        raise grid.job.error(
            f"{quoted(labels[columns[row]])} has a duplicate row for {show(dates[row])}. Keep one "
            "row for each date and series.",
            int(grid.lines[row]),
        )
    values = np.full((len(index), len(labels)), np.nan)
    values[rows, columns] = grid.numbers([value])[0]
    grid.job.note(
        f"a long table, with {len(labels):,} series named in {quoted(grid.name(ticker))}."
    )
    return pd.DataFrame(values, pd.DatetimeIndex(index, name=dates.name), labels, copy=False)


def _as_days(grid: Grid, dates: pd.DatetimeIndex, series: Any = 0) -> pd.DatetimeIndex:
    """Without the time of day, if no series has two rows on one day. Markets then line up."""
    days = dates.normalize()
    if days.equals(dates) or pd.DataFrame({"day": days, "series": series}).duplicated().any():
        return dates
    grid.job.note("one row a day, so the time of day is dropped.")
    return days


def _oldest_first(
    values: Floats, dates: pd.DatetimeIndex, labels: list[str], grid: Grid
) -> pd.DataFrame:
    frame = pd.DataFrame(values.T, dates, labels, copy=False)
    if dates.is_monotonic_increasing:
        return frame
    forward = np.asarray(dates[1:] > dates[:-1])
    backward = np.asarray(dates[1:] < dates[:-1])
    breaks = min(forward, backward, key=np.count_nonzero)
    # One date against the run of the others is more often mistyped than misplaced.
    if not in_order(dates) and breaks.sum() <= 0.1 * len(breaks) and dates.is_unique:
        row = int(np.argmax(breaks)) + 1
        grid.job.doubt(
            f"the dates are out of order at line {grid.lines[row]}, where {show(dates[row])} "
            f"follows {show(dates[row - 1])}. The rows are sorted, but check those dates."
        )
    else:
        grid.job.note("rows sorted, oldest first.")
    return frame.sort_index(kind="stable")

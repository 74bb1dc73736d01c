"""Which columns of a grid say when, and the date of each row."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tailjax.files.formats.grid import Grid
from tailjax.files.formats.separators import sample
from tailjax.files.values.numbers import is_gap, is_number
from tailjax.inputs import headings, numbered_dates, written_dates
from tailjax.inputs.frames import Floats
from tailjax.inputs.headings import key
from tailjax.inputs.labels import quoted

_COUNTER = "column {} only numbers the rows, and is no series."


class Timeline(NamedTuple):
    dates: pd.DatetimeIndex | None
    columns: list[int]  # those that are spent on it


def find(grid: Grid, columns: list[int]) -> Timeline:
    if 2 * sum(written_dates.is_date(grid.names[i]) for i in columns[:20]) > max(
        len(columns[:20]), 2
    ):
        raise grid.job.error(
            "the dates run along this line. Transpose the table, so that each row is a date.",
            grid.header,
        )
    headed = {
        key(grid.names[i]): i for i in reversed(columns) if key(grid.names[i]) in headings.DATES
    }
    if written := [i for i in columns if _holds_dates(grid, i)]:
        found = _from_text(grid, columns, written, headed)
    elif "year" in headed and "month" in headed and "date" not in headed:
        found = _from_parts(grid, [headed[x] for x in ("year", "month", "day") if x in headed])
    else:
        column = headed.get("date", min(headed.values(), default=columns[0]))
        found = _from_numbers(grid, column, column in headed.values(), alone=len(columns) == 1)
    if found.dates is None:
        return found
    # Beside the date, a column for its year or time of day is no series.
    name = grid.names[found.columns[0]] or None
    parts = [i for i in headed.values() if _is_whole(grid, i)]
    first = columns[0]
    if first not in found.columns and _is_unnamed(grid, first) and _is_whole(grid, first):
        grid.job.note(_COUNTER.format(first + 1))
        parts.append(first)
    return Timeline(found.dates.rename(name), found.columns + parts)


def of_book(grid: Grid, keys: dict[int, str]) -> int | None:
    """The column that says from when a row is held. A bond's maturity is a date too."""
    for i, heading in keys.items():
        first = i == min(keys) and heading not in headings.OWNERS | headings.TICKERS
        if (first or heading in headings.DATES) and _holds_dates(grid, i):
            return i
        if heading in headings.DATES and numbered_dates.from_numbers(_floats(grid, i), headed=True):
            return i
    return None


def column_as_dates(grid: Grid, column: int) -> pd.DatetimeIndex:
    if _holds_dates(grid, column):
        return _dates(grid.texts[column], grid)
    return pd.DatetimeIndex(_from_numbers(grid, column, headed=True, alone=False).dates)


def as_days(grid: Grid, dates: pd.DatetimeIndex, series: Any = 0) -> pd.DatetimeIndex:
    """Without the time of day, if no series has two rows on one day. Markets then line up."""
    days = dates.normalize()
    if days.equals(dates) or pd.DataFrame({"day": days, "series": series}).duplicated().any():
        return dates
    grid.job.note("one row a day, so the time of day is dropped.")
    return days


def _is_unnamed(grid: Grid, column: int) -> bool:
    return grid.header is not None and not grid.names[column]


def _is_whole(grid: Grid, column: int) -> bool:
    if column in grid.texts:
        return False
    return np.array_equal(np.round(grid.floats[column]), grid.floats[column])


def _holds_dates(grid: Grid, column: int) -> bool:
    if column not in grid.texts:
        return False
    cells = [cell for cell in sample(grid.texts[column].tolist()) if not is_gap(cell)]
    return any(map(written_dates.is_date, cells[:5])) and 2 * sum(
        map(written_dates.is_date, cells)
    ) >= len(cells)


def _from_text(
    grid: Grid, columns: list[int], written: list[int], headed: dict[str, int]
) -> Timeline:
    first = next((i for i in written if i == headed.get("date")), written[0])
    same = [i for i in written if np.array_equal(grid.texts[i], grid.texts[first])]
    values = [i for i in columns if not grid.is_words(i)] if len(same) < len(written) else []
    if any(i not in same and values and values[0] < i < values[-1] for i in written):
        raise grid.job.error(
            "several columns hold different dates, like tables side by side. Save each in a file "
            "of its own: several files are joined by date.",
            grid.header,
        )
    cells, spent = grid.texts[first], [first, *same]
    clock = grid.texts.get(first + 1)
    if clock is not None and all(
        written_dates.CLOCK.fullmatch(cell.strip()) for cell in pd.unique(clock)
    ):
        cells, spent = cells + " " + clock, [*spent, first + 1]
    return Timeline(_dates(cells, grid), spent)


def _dates(cells: Any, grid: Grid) -> pd.DatetimeIndex:
    try:
        return written_dates.from_text(cells, grid.job.dayfirst, grid.job.note)
    except written_dates.BadDate as error:
        raise grid.job.error(str(error), int(grid.lines[error.row])) from None


def _from_parts(grid: Grid, columns: list[int]) -> Timeline:
    parts = zip(*map(grid.text, columns), strict=True)
    cells = np.array(["-".join(part.strip() for part in row) for row in parts], object)
    return Timeline(_dates(cells, grid), columns)


def _from_numbers(grid: Grid, column: int, headed: bool, *, alone: bool) -> Timeline:
    """Dates such as 20210331, or a column that only counts the rows."""
    job, values = grid.job, _floats(grid, column)
    if not headed and (alone or np.isnan(values).mean() > 0.1):
        return Timeline(None, [])
    # No count of rows begins this high, so under an empty name these can only be dates.
    headed = headed or (_is_unnamed(grid, column) and bool(values[0] >= 180_001))
    steps = np.diff(values)
    counts = values[0] in (0, 1) and bool((steps == 1).all())
    rises = _is_whole(grid, column) and bool((steps > 0).all())
    may_count = _is_unnamed(grid, column) or (headed and values[0] < 1000)
    if not counts and (found := numbered_dates.from_numbers(values, headed=headed)):
        bad = np.asarray(found[0].isna())
        if not bad.any():
            job.note(f"taking the numbers in column {column + 1} as dates: {found[1]}.")
            return Timeline(found[0], [column])
    elif (counts and len(values) > 4) or (may_count and rises):
        job.note(_COUNTER.format(column + 1))
        return Timeline(None, [column])
    elif not headed or (key(grid.names[column]) != "date" and column > 0):
        return Timeline(None, [])
    else:
        bad = np.isnan(values)
    row = int(np.argmax(bad))
    cell = grid.text(column)[row].strip()
    fault = f"{quoted(cell)} is not a date" if cell else "the date is missing"
    raise job.error(f"{fault}. Write it like 2021-03-31.", int(grid.lines[row]))


def _floats(grid: Grid, column: int) -> Floats:
    """NaN for all that is no finite number."""
    values = grid.floats[column]
    if column in grid.texts:
        cells = [x.strip().replace(",", ".") if is_number(x) else "" for x in grid.texts[column]]
        values = np.asarray(pd.to_numeric(cells, errors="coerce"), np.float64)
    return np.where(np.isfinite(values), values, np.nan)

"""Which columns of a grid say when, and the date of each row."""

from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from tailjax._spelling import option
from tailjax.files.dates import numbered_dates, written_dates
from tailjax.files.formats.grid import Grid, as_text
from tailjax.files.formats.separators import sample
from tailjax.files.frames import headings
from tailjax.files.frames.floats import Floats
from tailjax.files.frames.labels import quoted, show_some
from tailjax.files.values.numbers import is_gap, is_number

_COUNTER = "column {} only numbers the rows, and is no series."


class Timeline(NamedTuple):
    dates: pd.DatetimeIndex | None
    columns: list[int]  # those that are spent on it


def find(grid: Grid, columns: list[int]) -> Timeline:
    heads = [grid.names[i] for i in columns[:20]]
    if 2 * sum(map(written_dates.is_date, heads)) > max(len(heads), 2):
        raise grid.job.error(
            "the dates run along this line. Transpose the table, so that each row is a date.",
            grid.header,
        )
    headed = [i for i in columns if grid.key(i) in headings.DATES]
    written = [i for i in columns if holds_dates(grid, i)]
    digits = [i for i in columns[:20] if holds_digits(grid, i)]
    parts, first = _parts(grid, columns), columns[0]

    def rank(i: int) -> tuple[bool, ...]:
        sparse = (
            i in written and "" in grid.texts[i].categories and grid.where(i, is_gap).mean() > 0.5
        )
        return grid.key(i) != "date", sparse, i in digits, i in digits and i not in headed

    ranked = sorted(written + digits, key=rank) + [i for i in headed if grid.key(i) == "date"]
    if (named := grid.find(grid.job.date_column)) is not None:
        dates, spent = from_column(grid, named, "named")
    elif not ranked and None not in parts[:2]:
        spent = [i for i in parts[:3] if i is not None]
        cells = ["-".join(map(str.strip, x)) for x in zip(*map(grid.text, spent), strict=True)]
        dates = _dates(np.array(cells, object), grid)
    elif ranked or headed or len(columns) > 1:
        column = [*ranked, *headed, first][0]
        dates, spent = from_column(grid, column, "headed" if ranked or headed else "guessed")
    else:
        dates, spent = None, []
    if dates is None:
        return Timeline(None, spent)
    if others := [grid.names[i] for i in written if i not in spent and grid.names[i]]:
        tell = grid.job.note if spent[0] in (named, *headed) else grid.job.doubt
        tell(
            f"dated by column {spent[0] + 1}, not {show_some(others)}. "
            f"Choose with {option('date_column')}."
        )
    clocks = {spent[-1] + 1, *headed, *parts[3:]}.difference(spent)
    if times := {i: x for i in columns if i in clocks and (x := _time(grid, i, parts)) is not None}:
        time = sum(times.values(), pd.Timedelta(0))
        dates = (dates + time).as_unit(dates.unit) if dates.is_normalized else dates
    name = grid.names[spent[0]] or None
    # Beside the date, a column for its year is no series.
    spent = [*spent, *times, *written, *digits, *filter(grid.is_whole, headed)]
    if first not in spent and _is_unnamed(grid, first) and grid.is_whole(first):
        grid.job.note(_COUNTER.format(first + 1))
        spent.append(first)
    return Timeline(dates.rename(name), spent)


def _counts_rows(grid: Grid, column: int) -> bool:
    """After rows were dropped, the numbers alone don't show it, but the heading does."""
    values, headed = grid.floats[column], headings.COUNTER.fullmatch(grid.names[column].lower())
    if len(values) < 5 or not grid.is_whole(column):
        return False
    numbers = pd.Index(values)
    unbroken = np.ptp(values) == len(values) - 1 and (headed or values.min() in (0, 1))
    ordered = numbers.is_monotonic_increasing or numbers.is_monotonic_decreasing
    return bool(unbroken or (headed and ordered)) and numbers.is_unique


def without_counters(grid: Grid, columns: list[int], asked: set[int]) -> list[int]:
    """R and pandas leave the rows' numbers as a column in a file that is read and saved again."""
    counters = [i for i in columns[:10] if i not in asked and _counts_rows(grid, i)]
    if len(counters) == len(columns):
        return columns
    for i in counters:
        grid.job.note(_COUNTER.format(i + 1))
    return [i for i in columns if i not in counters]


def of_book(grid: Grid, keys: dict[int, str]) -> int | None:
    """The column that says from when a row is held. A bond's maturity is a date too."""
    named = grid.find(grid.job.date_column)
    for i in keys if named is None else [named]:
        headed = i == named or keys[i] in headings.DATES
        first = i == min(keys) and keys[i] not in headings.OWNERS | headings.TICKERS
        digits = headed and numbered_dates.from_numbers(_floats(grid, i)[:1], headed=True)
        if digits or ((first or headed) and holds_dates(grid, i)):
            return i
    return None


def as_days(grid: Grid, dates: pd.DatetimeIndex, series: object = 0) -> pd.DatetimeIndex:
    """Without the time of day, if no series has two rows on one day. Markets then line up."""
    if dates.is_normalized:
        return dates
    if pd.DataFrame({"day": dates.normalize(), "series": series}).duplicated().any():
        return dates
    grid.job.note("one row a day, so the time of day is dropped.")
    return dates.normalize()


def _is_unnamed(grid: Grid, column: int) -> bool:
    return grid.header is not None and not grid.names[column]


def holds_dates(grid: Grid, column: int) -> bool:
    texts = grid.texts[column].categories if column in grid.texts else np.array([])
    cells, is_date = [x for x in texts[sample(len(texts))] if not is_gap(x)], written_dates.is_date
    return any(map(is_date, cells[:5])) and 2 * sum(map(is_date, cells)) >= len(cells)


def holds_digits(grid: Grid, column: int) -> bool:
    """Dates such as 20210331, which no series would be on every row."""
    if column in grid.texts or not 1800e4 < grid.floats[column, 0] < 2100e4:
        return False
    values = grid.floats[column, sample(len(grid.lines))]
    found = numbered_dates.from_numbers(values := values[~np.isnan(values)], headed=False)
    return len(values) > 4 and found is not None and not found[0].hasnans


def _parts(grid: Grid, columns: list[int]) -> list[int | None]:
    """The columns of the year, month, day, hour, minute and second. MO is a ticker too."""
    found = [next((i for i in columns if grid.key(i) in x), None) for x in headings.DATE_PARTS]
    if grid.header is None and min(len(columns), len(grid.lines)) > 3:
        spans = zip(columns, (range(1800, 2100), range(1, 13), range(1, 32)), strict=False)
        if all(grid.is_whole(i) and np.isin(grid.floats[i], span).all() for i, span in spans):
            found[:3] = columns[:3]
    fit = [
        i
        for i in found
        if i is not None and (grid.key(i) in headings.DATES or grid.may_be_labels(i))
    ]
    return [i if i in fit else None for i in found]


def _time(grid: Grid, column: int, parts: list[int | None]) -> Any:
    """From 09:30, 0930 or 093000, or from a column of hours, minutes or seconds. Else None."""
    if column in grid.texts:
        cells = grid.texts[column]
        if all(written_dates.CLOCK.fullmatch(cell.strip()) for cell in cells.categories):
            return _dates(as_text(cells, "2000-01-01 {}".format), grid) - pd.Timestamp(2000, 1, 1)
    elif column in parts[3:] and ((x := grid.floats[column]) < 60).all():
        return pd.to_timedelta(x * 60 ** (5 - parts.index(column)), "s")
    elif grid.key(column) == "time" and grid.is_whole(column):
        x = grid.floats[column]
        x = x * (1 if x.max() > 2400 else 100 if x.max() > 24 else 10_000)
        if ((x >= 0) & (x <= 24e4) & (x % 100 < 60) & (x % 1e4 < 6000)).all():
            return pd.to_timedelta(x // 1e4 * 3600 + x // 100 % 100 * 60 + x % 100, "s")
    return None


def _dates(cells: object, grid: Grid) -> pd.DatetimeIndex:
    try:
        return written_dates.from_text(cells, grid.job)
    except written_dates.BadDate as error:
        raise grid.job.error(str(error), int(grid.lines[error.row])) from None


def from_column(grid: Grid, column: int, why: Literal["named", "headed", "guessed"]) -> Timeline:
    """Dates as text, or such as 20210331, or a column that only counts the rows."""
    if holds_dates(grid, column):
        return Timeline(_dates(grid.texts[column], grid), [column])
    job, values, unnamed = grid.job, _floats(grid, column), _is_unnamed(grid, column)
    if why == "guessed" and np.isnan(values).mean() > 0.1:
        return Timeline(None, [])
    headed = why != "guessed" or (unnamed and bool(values[0] >= numbered_dates.LEAST))
    counts = values[0] in (0, 1) and bool((np.diff(values) == 1).all())
    may_count = (unnamed or (headed and values[0] < 1000)) and grid.is_whole(column)
    codes: Any = slice(None)
    if headed:  # then each distinct number need be looked at only once
        codes, values = pd.factorize(values, use_na_sentinel=False)
    how = {"headed": headed, "from_1904": grid.from_1904}
    if not counts and (found := numbered_dates.from_numbers(values, **how)):
        if not (bad := found[0].isna()[codes]).any():
            job.note(f"taking the numbers in column {column + 1} as dates: {found[1]}.")
            return Timeline(found[0][codes], [column])
    elif (counts and len(values) > 4) or (may_count and (np.diff(values[codes]) > 0).all()):
        job.note(_COUNTER.format(column + 1))
        return Timeline(None, [column])
    elif why != "named" and (not headed or (grid.key(column) != "date" and column > 0)):
        return Timeline(None, [])
    else:
        bad = np.isnan(values)[codes]
    row = int(np.argmax(bad))
    cell = str(grid.text(column)[row]).strip()
    fault = f"{quoted(cell)} is not a date" if cell else "the date is missing"
    raise job.error(f"{fault}. Write it like 2021-03-31.", int(grid.lines[row]))


def _floats(grid: Grid, column: int) -> Floats:
    """NaN for all that is no finite number."""
    values = grid.floats[column]
    if (cells := grid.texts.get(column)) is not None:
        texts = [x.strip().replace(",", ".") if is_number(x) else "" for x in cells.categories]
        values = np.asarray(pd.to_numeric(texts, errors="coerce"), np.float64)[cells.codes]
    return np.where(np.isfinite(values), values, np.nan)

"""Which columns of a grid say when, and the date of each row."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tailjax.files.formats.grid import Grid, as_text
from tailjax.files.formats.separators import sample
from tailjax.files.job import option
from tailjax.files.values.numbers import is_gap, is_number
from tailjax.inputs import headings, numbered_dates, written_dates
from tailjax.inputs.frames import Floats
from tailjax.inputs.labels import quoted, show_some

_COUNTER = "column {} only numbers the rows, and is no series."
_CURE = option("date_column")


class Timeline(NamedTuple):
    dates: pd.DatetimeIndex | None
    columns: list[int]  # those that are spent on it


def side_by_side(grid: Grid, columns: list[int]) -> list[list[int]]:
    """The columns of each table, if there are several that each begin with dates of their own."""
    written = [i for i in columns if holds_dates(grid, i)]
    for i in written:  # whose name may stand over the dates
        if i + 1 in columns and not grid.names[i + 1] and grid.key(i) not in headings.DATES:
            grid.names[i : i + 2] = "", grid.names[i]
    if grid.job.date_column or all(grid.texts[i].equals(grid.texts[written[0]]) for i in written):
        return []
    tables = [x.tolist() for x in np.split(columns, np.searchsorted(columns, written))]
    numeric = [[i for i in table if not grid.is_words(i)] for table in tables]
    if sum(map(bool, numeric)) < 2 or any(grid.key(i) in headings.TICKERS for i in columns):
        return []
    for first, values in zip(written, numeric[1:], strict=True):
        dated = ~grid.where(first, is_gap)
        if not all(grid.where(i, is_gap)[~dated].all() for i in values):
            return []  # the date of an event, such as a dividend
    alike = {grid.key(i).rstrip("0123456789") for i in written} - headings.DATES - {""}
    if numeric[0] or not all(numeric[1:]) or (alike and not all("date" in x for x in alike)):
        raise grid.job.error(
            "several columns hold different dates. If they are tables side by side, head each "
            f"Date. Otherwise name the one to go by with {_CURE}.",
            grid.header,
        )
    return tables[1:]


def find(grid: Grid, columns: list[int]) -> Timeline:
    if 2 * sum(written_dates.is_date(grid.names[i]) for i in columns[:20]) > max(
        len(columns[:20]), 2
    ):
        raise grid.job.error(
            "the dates run along this line. Transpose the table, so that each row is a date.",
            grid.header,
        )
    headed = [i for i in columns if grid.key(i) in headings.DATES]
    written = [i for i in columns if holds_dates(grid, i)]
    digits = [i for i in columns[:20] if _holds_digits(grid, i)]
    parts = [next((i for i in columns if grid.key(i) in x), None) for x in headings.DATE_PARTS]
    if grid.header is None and _are_parts(grid, columns[:3]):
        parts[:3] = columns[:3]
    # By name before by place, and a column with few dates in it last.
    ranked = (
        sorted(
            written + digits,
            key=lambda i: (
                grid.key(i) != "date",
                grid.where(i, is_gap).mean() > 0.5,
                i in digits,
                i in digits and i not in headed,
            ),
        )
        if len(written + digits) > 1
        else written + digits
    )
    named, first = grid.find(grid.job.date_column), columns[0]
    plain = [i for i in headed if grid.key(i) == "date"]
    if named is None and not (ranked or plain) and None not in parts[:2]:
        spent = [i for i in parts[:3] if i is not None]
        cells = zip(*map(grid.text, spent), strict=True)
        found = Timeline(
            _dates(np.array(["-".join(map(str.strip, x)) for x in cells], object), grid), spent
        )
    else:
        column = [*([] if named is None else [named]), *ranked, *plain, *headed, first][0]
        sure = column in (named, *headed, *digits)
        found = from_column(grid, column, sure, named is not None, alone=len(columns) == 1)
    if found.dates is None:
        return found
    dates, spent = found.dates.rename(grid.names[found.columns[0]] or None), found.columns
    if others := [grid.name(i) for i in written if i not in spent and grid.names[i]]:
        grid.job.note(
            f"dated by column {spent[0] + 1}, not {show_some(others)}. Choose with {_CURE}."
        )
    clocks = [
        i for i in columns if i not in spent and (i == spent[-1] + 1 or i in headed + parts[3:])
    ]
    for i in clocks:
        if (time := _time_of_day(grid, i, parts[3:])) is not None:
            dates, spent = (dates + time).as_unit(dates.unit).rename(dates.name), [*spent, i]
    # Beside the date, a column for its year is no series.
    spent = spent + written + digits + [i for i in headed if grid.is_whole(i)]
    if first not in spent and _is_unnamed(grid, first) and grid.is_whole(first):
        grid.job.note(_COUNTER.format(first + 1))
        spent.append(first)
    return Timeline(dates, spent)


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


def as_days(grid: Grid, dates: pd.DatetimeIndex, series: Any = 0) -> pd.DatetimeIndex:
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


def _holds_digits(grid: Grid, column: int) -> bool:
    """Dates such as 20210331, which no series would be on every row."""
    values = grid.floats[column, sample(len(grid.lines))]
    if column in grid.texts or len(values) < 5 or not ((values > 1800e4) & (values < 2100e4)).all():
        return False
    found = numbered_dates.from_numbers(values, headed=False)
    return found is not None and not found[0].hasnans


def _are_parts(grid: Grid, columns: list[int]) -> bool:
    ranges = zip(columns, (1800, 1, 1), (2100, 12, 31), strict=False)
    fit = [
        grid.is_whole(i) and low <= grid.floats[i].min() <= grid.floats[i].max() <= high
        for i, low, high in ranges
    ]
    return sum(fit) == 3 < min(len(grid.lines), len(grid.names))


def _time_of_day(grid: Grid, column: int, parts: list[int | None]) -> Any:
    """From 09:30, 0930 or 093000, or from a column of hours, minutes or seconds. Else None."""
    if column in grid.texts:
        cells = grid.texts[column]
        if all(written_dates.CLOCK.fullmatch(cell.strip()) for cell in cells.categories):
            return _dates(as_text(cells, "2000-01-01 {}".format), grid) - pd.Timestamp(2000, 1, 1)
    elif grid.is_whole(column) and (column in parts or grid.key(column) == "time"):
        x = grid.floats[column]
        if column in parts:
            return pd.to_timedelta(x * 60 ** (2 - parts.index(column)), "s")
        x = x * (1 if x.max() > 2400 else 100 if x.max() > 24 else 10_000)
        if ((x >= 0) & (x <= 24e4) & (x % 100 < 60) & (x % 1e4 < 6000)).all():
            return pd.to_timedelta(x // 1e4 * 3600 + x // 100 % 100 * 60 + x % 100, "s")
    return None


def _dates(cells: Any, grid: Grid) -> pd.DatetimeIndex:
    try:
        return written_dates.from_text(cells, grid.job.dayfirst, grid.job.note)
    except written_dates.BadDate as error:
        raise grid.job.error(str(error), int(grid.lines[error.row])) from None


def from_column(grid: Grid, column: int, headed: bool, named: bool, *, alone: bool) -> Timeline:
    """Dates as text, or such as 20210331, or a column that only counts the rows."""
    if holds_dates(grid, column):
        return Timeline(_dates(grid.texts[column], grid), [column])
    job, values = grid.job, _floats(grid, column)
    if not headed and (alone or np.isnan(values).mean() > 0.1):
        return Timeline(None, [])
    # No count of rows begins this high, so under an empty name these can only be dates.
    headed = headed or (_is_unnamed(grid, column) and bool(values[0] >= 180_001))
    counts = values[0] in (0, 1) and bool((np.diff(values) == 1).all())
    may_count = _is_unnamed(grid, column) or (headed and values[0] < 1000)
    # Under a heading, each distinct number need be looked at only once.
    codes, distinct = (
        pd.factorize(values, use_na_sentinel=False) if headed else (slice(None), values)
    )
    if not counts and (found := numbered_dates.from_numbers(distinct, headed=headed)):
        if not (bad := found[0].isna()[codes]).any():
            job.note(f"taking the numbers in column {column + 1} as dates: {found[1]}.")
            return Timeline(found[0][codes], [column])
    elif (counts and len(values) > 4) or (
        may_count and grid.is_whole(column) and (np.diff(values) > 0).all()
    ):
        job.note(_COUNTER.format(column + 1))
        return Timeline(None, [column])
    elif not named and (not headed or (grid.key(column) != "date" and column > 0)):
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
    if (cells := grid.texts.get(column)) is not None:
        texts = [x.strip().replace(",", ".") if is_number(x) else "" for x in cells.categories]
        values = np.asarray(pd.to_numeric(texts, errors="coerce"), np.float64)[cells.codes]
    return np.where(np.isfinite(values), values, np.nan)

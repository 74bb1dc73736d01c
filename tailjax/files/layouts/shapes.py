"""A grid as a table with a column for each series, be it wide, long or a file of quotes."""

import numpy as np
import pandas as pd

from tailjax._spelling import option
from tailjax.files.dates.written_dates import in_order
from tailjax.files.formats.grid import Grid, matching, select
from tailjax.files.frames import headings
from tailjax.files.frames.floats import Floats
from tailjax.files.frames.headings import key
from tailjax.files.frames.labels import quoted, show, show_some
from tailjax.files.layouts import (
    accounts,
    date_columns,
    joining,
    long,
    price_columns,
    quotes,
    side_by_side,
)


def table(grid: Grid, wanted: list[str]) -> pd.DataFrame:
    """The series that are `wanted`, or all, oldest row first."""
    used = grid.used()
    if not (tables := side_by_side.tables(grid, used)):
        return _one_table(grid, used, wanted)
    grid.job.note(f"{len(tables):,} tables side by side, joined by their dates.")
    fields = [x for x in wanted if key(x) in headings.FIELDS and matching(x, grid.names)]
    frames = [_one_table(grid.take(rows), columns, fields) for rows, columns in tables]
    whole = joining.by_date(frames, [grid.job] * len(frames))
    price_columns.distinct(list(whole.columns), grid)
    return _selected(whole, [name for name in wanted if name not in fields], grid)


def _selected(frame: pd.DataFrame, wanted: list[str], grid: Grid) -> pd.DataFrame:
    return frame.iloc[:, select(wanted, list(frame.columns), grid.job)] if wanted else frame


def _one_table(grid: Grid, used: list[int], wanted: list[str]) -> pd.DataFrame:
    dates, spent = date_columns.find(grid, used)
    asked = {i for name in wanted for i in matching(name, grid.names)}
    columns = date_columns.without_counters(grid, [i for i in used if i not in spent], asked)
    if not columns:
        raise grid.job.error("it has dates but no column of numbers: there is no data.")
    heads = grid.names[:]
    for i in columns:
        heads[i] = grid.name(i)
    ticker = None if grid.series else long.ticker_column(grid, columns, dates)
    columns = [i for i in columns if i != ticker]
    flows = [] if dates is None or grid.series else accounts.flow_columns(grid, columns, asked)
    columns = [i for i in columns if i not in flows]
    if ticker is not None and dates is not None:
        chosen, rest = price_columns.by_series(grid, {"": columns}, heads, wanted)
        spread = long.spreader(grid, dates, ticker)
        frame = (
            accounts.without_flows(grid, chosen[""], flows, spread)
            if flows
            else quotes.adjusted(grid, chosen[""], columns, spread)
            if rest == wanted
            else spread(chosen[""])
        )
        return _selected(frame, rest, grid)

    def frame_of(columns: list[int], labels: list[str]) -> pd.DataFrame:
        values = grid.numbers(columns)
        if dates is None:
            return pd.DataFrame(values.T, columns=labels, copy=False)
        return _oldest_first(values, date_columns.as_days(grid, dates), labels, grid)

    named_in_full = bool(wanted) and all(name in heads for name in wanted)
    flat = None if grid.series or named_in_full else price_columns.flattened(grid, columns)
    if levels := (heads, grid.series) if grid.series else flat:
        groups = price_columns.grouped(columns, levels[1])
        chosen, wanted = price_columns.by_series(grid, groups, levels[0], wanted)
        columns, heads = list(chosen.values()), levels[1]
    elif not wanted and price_columns.are_quotes([heads[i] for i in columns]):
        price = _price_column(grid, columns, heads)
        return quotes.adjusted(grid, price, columns, lambda i: frame_of([i], [heads[price]]))
    elif not wanted and (close := quotes.unnamed_close(grid, columns, dates)) is not None:
        return frame_of([close], [grid.names[close] or "close"])
    elif not wanted:
        columns = _series_columns(grid, columns, heads)
    if wanted:
        columns = [columns[i] for i in select(wanted, [heads[i] for i in columns], grid.job)]
    labels = price_columns.distinct([heads[i] for i in columns], grid)
    if not flows:
        return frame_of(columns, labels)
    series = (
        accounts.without_flows(grid, i, flows, lambda j: frame_of([j], [""])) for i in columns
    )
    return pd.concat(series, axis=1).set_axis(labels, axis=1)


def _price_column(grid: Grid, columns: list[int], heads: list[str]) -> int:
    taken = price_columns.by_series(grid, {"": columns}, heads, [])[0][""]
    unknown = [i for i in columns if key(heads[i]) not in headings.FIELDS and i != taken]
    lost = [i for i in unknown if not grid.is_words(i)]
    # Beside so few fields, another column of numbers may well be a series of its own.
    if lost and len(columns) - len(unknown) < 3:
        grid.job.doubt(
            f"took {quoted(heads[taken])} and left out {show_some(heads[i] for i in lost)}. "
            f"Choose with {option('column')}."
        )
    return taken


def _series_columns(grid: Grid, columns: list[int], heads: list[str]) -> list[int]:
    aside = [
        i
        for i in columns
        if grid.is_words(i)
        or grid.is_id(i)
        or key(heads[i]) in headings.VOLUMES
        or key(heads[i]).endswith("flags")
    ]
    if len(aside) == len(columns):
        grid.numbers(columns[-1:])  # to refuse the first word, if there is one
        raise grid.job.error(
            f"{show_some(heads[i] for i in aside)} is no series of prices, returns or losses. To "
            f"take it all the same, use {option('column')}."
        )
    if aside:
        grid.job.doubt(
            f"left out the column {show_some(heads[i] for i in aside)}, which holds text, flags, "
            "an identifier or a volume."
        )
    return sorted(set(columns) - set(aside))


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

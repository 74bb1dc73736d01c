"""What each portfolio holds, matched to the data's assets: always, or from one date to the next."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tailjax.errors import InputError
from tailjax.inputs import headings
from tailjax.inputs.dates import dates_of
from tailjax.inputs.foreign import as_pandas
from tailjax.inputs.frames import Floats, Rows, as_frame
from tailjax.inputs.labels import first_cell, show, show_some
from tailjax.inputs.notices import warn


class Trades(NamedTuple):
    """One book's holdings, each kept from its row of the data until the next one's."""

    starts: Rows
    amounts: Floats


def match(weights: Any, assets: pd.Index, what: str) -> pd.DataFrame:
    """A row for each portfolio and a column for each of `assets`; one left out has weight 0."""
    frame = as_frame(_labelled(as_pandas(weights, named_rows=True), assets, what), what)
    unknown = frame.columns.difference(assets, sort=False)
    if len(unknown):
        turned = frame.index.isin(assets).all() and not isinstance(frame.index, pd.RangeIndex)
        cure = (
            "Its rows name the assets: transpose it, so that each row is a portfolio."
            if turned
            else f"Use the data's column names: {show_some(assets, 10)}."
        )
        raise InputError(f"{what} name unknown assets: {show_some(unknown)}. {cure}")
    if frame.index.has_duplicates:
        repeated = frame.index[frame.index.duplicated()].unique()
        raise InputError(f"{what} repeat the row {show_some(repeated)}. Rename or drop one.")
    if (missing := np.isnan(frame.to_numpy())).any():
        raise InputError(
            f"a weight is missing: {first_cell(frame, missing)}. Write 0 for an asset not held."
        )
    return frame.reindex(columns=assets, fill_value=0.0)


def _labelled(weights: Any, assets: pd.Index, what: str) -> Any:
    if isinstance(weights, pd.DataFrame):
        return weights
    if isinstance(weights, Mapping):
        if weights and all(isinstance(row, Mapping) for row in weights.values()):
            held = dict.fromkeys((asset for row in weights.values() for asset in row), 0.0)
            rows = [held | dict(row) for row in weights.values()]
            return pd.DataFrame(rows, pd.Index(list(weights)))
        weights = pd.Series(weights)
    if isinstance(weights, pd.Series):
        return weights.to_frame("portfolio" if weights.name is None else weights.name).T
    frame = as_frame(weights, what)
    if np.ndim(weights) == 1:
        frame = frame.set_axis(["portfolio"], axis=1).T
    if frame.shape[1] != len(assets):
        raise InputError(
            f"{what} has {frame.shape[1]:,} values for each portfolio, but the data has "
            f"{len(assets):,} assets. Give a row for each portfolio and a column for each asset."
        )
    return frame.set_axis(assets, axis=1)


def _dated(index: pd.Index) -> tuple[pd.Index, pd.DatetimeIndex] | None:
    """Each row's portfolio and date, if the index is a date or a pair of both."""
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    if len(levels) == 1:
        levels.insert(0, pd.Index(["portfolio"] * len(index)))
    for names, days in (levels, levels[::-1]) if len(levels) == 2 else ():
        if (dates := dates_of(days)) is not None:
            return names, dates
    return None


def warn_if_misread(table: pd.DataFrame, what: str) -> None:
    """Of holdings that were not given as dated or as units, but look it."""
    try:
        dated = _dated(table.index)
    except InputError:
        dated = None
    if dated is not None and dated[0].has_duplicates:
        warn(
            f"the {what} have dates, but each row is taken as a portfolio that is held throughout. "
            "For a book that is traded, add over_time=True."
        )
    counted = [x for x in table.index[:2] if headings.key(str(x)) in headings.UNITS]
    if what == "weights" and counted and np.abs(table.to_numpy()).sum() > 2:
        warn(f"the weights are named {show(counted[0])}. If they count units, use positions=.")


def over_time(
    table: pd.DataFrame, dates: pd.DatetimeIndex | None, what: str
) -> tuple[pd.Index, list[Trades]]:
    """Each book's name and trades. A row of `table` is held from the first later day."""
    if dates is None:
        raise InputError("over_time=True needs data with dates, to tell when each holding began.")
    if (dated := _dated(table.index)) is None or dated[1].hasnans:
        raise InputError(
            f"with over_time=True each row of the {what} needs a date. Index them by date, or by "
            "portfolio and date."
        )
    owners, days = dated
    if days.tz is not None and dates.tz is not None and not days.equals(days.normalize()):
        days = days.tz_convert(dates.tz)
    days, dates = days.tz_localize(None), dates.tz_localize(None)
    # A bare date stands for the end of that day, whatever hour the data is stamped with.
    starts = (dates.normalize() if days.equals(days.normalize()) else dates).searchsorted(
        days, "right"
    )
    if (late := days.normalize() > dates[-1] + (dates[1:] - dates[:-1]).max()).any():
        warn(
            f"{late.sum():,} rows of the {what} are dated after the data ends on "
            f"{show(dates[-1])}. The next day is forecast for the last of them."
        )
    codes, names = pd.factorize(owners, use_na_sentinel=False)
    order, amounts, books = np.lexsort((days.to_numpy(), codes)), table.to_numpy(), []
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        rows = rows[np.append(np.diff(starts[rows]) > 0, True)]  # the last before each day
        books.append(Trades(starts[rows], amounts[rows]))
    return pd.Index(names), books

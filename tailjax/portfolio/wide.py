"""Holdings with a row for each portfolio or date, and a column for each asset."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax._spelling import option
from tailjax._types import Measure
from tailjax.errors import InputError
from tailjax.files.dates.index import dates_of
from tailjax.files.frames import headings
from tailjax.files.frames.floats import as_frame
from tailjax.files.frames.labels import first_cell, show, show_some
from tailjax.portfolio.lines import Lines


def undated(what: str) -> str:
    return (
        f"with {option('over_time', True)} each row of the {what} needs a date. Index them by "
        "date, or by portfolio and date."
    )


def dates_unused(what: str) -> str:
    return (
        f"the {what} have dates, but each row is taken as a portfolio that is held throughout. "
        f"For a book that is traded, add {option('over_time', True)}."
    )


def table(weights: object, assets: pd.Index, what: str) -> pd.DataFrame:
    """From a frame, a Series, an array, or a mapping of amounts or of such mappings."""
    frame = as_frame(_labelled(weights, assets, what), what)
    if len(unknown := frame.columns.difference(assets, sort=False)):
        if frame.index.isin(assets).all() and not isinstance(frame.index, pd.RangeIndex):
            raise InputError(
                f"{what} name unknown assets: {show_some(unknown)}. Its rows name the assets: "
                "transpose it, so that each row is a portfolio."
            )
        if not frame[unknown].to_numpy().any():
            raise InputError(
                f"{what} name unknown assets: {show_some(unknown)}. Use the data's column names: "
                f"{show_some(assets, 10)}."
            )
    return frame


def _labelled(weights: object, assets: pd.Index, what: str) -> pd.DataFrame:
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
    if np.asanyarray(weights).ndim == 1:
        frame = frame.set_axis(["portfolio"], axis=1).T
    if frame.shape[1] != len(assets):
        raise InputError(
            f"{what} has {frame.shape[1]:,} values for each portfolio, but the data has "
            f"{len(assets):,} assets. Give a row for each portfolio and a column for each asset."
        )
    return frame.set_axis(assets, axis=1)


def lines(frame: pd.DataFrame, measure: Measure | None, over_time: bool | None, what: str) -> Lines:
    """A line for each cell that is not 0. Unless `over_time` is said, repeated dates show it."""
    if frame.index.has_duplicates:
        repeated = frame.index[frame.index.duplicated()].unique()
        raise InputError(f"{what} repeat the row {show_some(repeated)}. Rename or drop one.")
    amounts = np.ascontiguousarray(frame.to_numpy())
    if (missing := np.isnan(amounts)).any():
        raise InputError(
            f"a weight is missing: {first_cell(frame, missing)}. Write 0 for an asset not held."
        )
    listed = amounts != 0
    listed[~listed.any(axis=1), 0] = True
    row, asset = np.nonzero(listed)
    try:
        dated = _dated(frame.index)
    except InputError:
        if over_time:
            raise
        dated = None
    changes = dated is not None and dated[0].has_duplicates
    if over_time or (over_time is None and changes):
        if dated is None or dated[1].hasnans:
            raise InputError(undated(what))
        codes, names = pd.factorize(dated[0], use_na_sentinel=False)
        owners = pd.Index(names), codes[row]
        return Lines(*owners, frame.columns, asset, amounts[listed], measure, dated[1][row])
    if changes:
        warn("dates_unused", dates_unused(what))
    counted = [x for x in frame.index[:2] if headings.key(str(x)) in headings.UNITS]
    if measure is None and counted and np.abs(amounts).sum() > 2:
        said = f"the weights are named {show(counted[0])}. "
        said += f"If they count units, use {option('positions')}."
        warn("measure_doubtful", said)
    return Lines(frame.index, row, frame.columns, asset, amounts[listed], measure)


def _dated(index: pd.Index) -> tuple[pd.Index, pd.DatetimeIndex] | None:
    """Each row's portfolio and date, if the index is a date or a pair of both."""
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    if len(levels) == 1:
        dates = dates_of(index)
        return None if dates is None else (pd.Index(["portfolio"]).repeat(len(index)), dates)
    for names, days in (levels, levels[::-1]) if len(levels) == 2 else ():
        if (dates := dates_of(days)) is not None:
            return names, dates
    return None

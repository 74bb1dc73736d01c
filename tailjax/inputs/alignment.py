"""Anyone's forecasts, lined up with the losses that they are for."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax.errors import InputError
from tailjax.inputs.frames import Floats, as_frame
from tailjax.inputs.labels import show, show_some
from tailjax.inputs.losses import Losses
from tailjax.inputs.notices import warn


def aligned(forecasts: Any, what: str, losses: Losses, *, allow_infinite: bool = False) -> Floats:
    """The forecasts with a row for each series and a column for each of the data's rows."""
    frame = as_frame(forecasts, what, allow_infinite=allow_infinite)
    if isinstance(forecasts, pd.DataFrame | pd.Series):
        frame = _by_label(frame, what, losses)
    elif frame.shape != (len(losses.index), len(losses)):
        raise InputError(
            f"{what} has shape {frame.shape}, but the data has {len(losses.index):,} rows and "
            f"{len(losses):,} series. Pad it with NaN, or give it labels to be aligned by."
        )
    values: Floats = frame.to_numpy().T
    if np.count_nonzero(values < 0) > np.count_nonzero(values > 0):
        raise InputError(
            f"{what} is mostly negative, as a quantile of returns is. It must be a positive loss: "
            "change its sign."
        )
    return values


def _by_label(frame: pd.DataFrame, what: str, losses: Losses) -> pd.DataFrame:
    if frame.shape[1] == len(losses) == 1:
        frame = frame.set_axis(losses.names, axis=1)
    unknown = frame.columns.difference(losses.names, sort=False)
    if len(unknown):
        raise InputError(
            f"{what} names unknown series: {show_some(unknown)}. The data has "
            f"{show_some(losses.names)}. For portfolios, pass the same weights as for the forecast."
        )
    if not frame.index.equals(losses.index):
        if frame.index.has_duplicates or losses.index.has_duplicates:
            raise InputError(
                f"{what} can't be aligned with the data, because there are duplicate dates or row "
                "labels. Keep one row for each."
            )
        known = frame.index.isin(losses.index)
        if not known.any():
            raise InputError(
                f"{what} has no row in common with the data: its rows begin at "
                f"{show(frame.index[0])} and the data's at {show(losses.index[0])}. Label both "
                "in the same way, and in the same time zone."
            )
        if unused := int(frame[~known].notna().any(axis=1).sum()):
            warn(f"{unused:,} rows of {what} are not in the data, and are not tested.")
    return frame.reindex(index=losses.index, columns=losses.names)


def forecast_rows(forecasts: list[Floats]) -> slice:
    """The rows from the first that has any forecast to the last, or just the first row."""
    rows = np.flatnonzero(~np.all([np.isnan(x).all(axis=0) for x in forecasts], axis=0))
    return slice(int(rows[0]), int(rows[-1]) + 1) if rows.size else slice(0, 1)


def require_forecasts(forecasts: list[Floats]) -> None:
    if all(np.isnan(series).all() for table in forecasts for series in table):
        raise InputError(
            "VaR holds no forecast to test. `forecast` makes them only for the rows after train, "
            "and only for series that it could fit."
        )


def close_gaps(kept: NDArray[np.bool_], tables: list[Floats]) -> list[Floats]:
    """Each series' `kept` days, moved to the front. NumPy does this faster than XLA."""
    if kept.all():
        return tables
    order = np.argsort(~kept, axis=1, kind="stable")
    return [np.take_along_axis(np.where(kept, x, np.nan), order, axis=1) for x in tables]

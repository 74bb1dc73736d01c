"""Other tables, such as anyone's forecasts, lined up with the data's rows."""

from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax._diagnostics import warn
from tailjax._types import Table
from tailjax.errors import InputError
from tailjax.files.dates.index import dates_of
from tailjax.files.frames.floats import Floats, as_frame, labelled
from tailjax.files.frames.foreign import as_pandas
from tailjax.files.frames.labels import show, show_some
from tailjax.files.frames.tidying import on_one_clock, widened, without_repeats

_ENOUGH_SERIES = 256  # to show the sign of all


class Labelled(Protocol):
    """The labels of the data's rows, and of its series."""

    @property
    def index(self) -> pd.Index: ...
    @property
    def dates(self) -> pd.DatetimeIndex | None: ...
    @property
    def names(self) -> pd.Index: ...


def aligned(
    forecasts: Table,
    what: str,
    losses: Labelled,
    *,
    allow_infinite: bool = False,
    signed: bool = False,
) -> Floats:
    """The forecasts with a row for each series and a column for each of the data's rows."""
    forecasts = as_pandas(forecasts)
    frame = as_frame(widened(labelled(forecasts, what), what), what, allow_infinite=allow_infinite)
    if isinstance(forecasts, pd.DataFrame | pd.Series):
        frame = _by_label(frame, what, losses)
    elif frame.shape != (len(losses.index), len(losses.names)):
        raise InputError(
            f"{what} has shape {frame.shape}, but the data has {len(losses.index):,} rows and "
            f"{len(losses.names):,} series. Pad it with NaN, or give it labels to be aligned by."
        )
    values: Floats = frame.to_numpy().T
    some = values[:: max(len(values) // _ENOUGH_SERIES, 1)]
    if not signed and _excess_of_positive(some) <= 0 and _excess_of_positive(values) < 0:
        raise InputError(
            f"{what} is mostly negative, as a quantile of returns is. It must be a positive loss: "
            "change its sign."
        )
    return values


def _excess_of_positive(values: Floats) -> int:
    return int(np.count_nonzero(values > 0) - np.count_nonzero(values < 0))


def _by_label(frame: pd.DataFrame, what: str, losses: Labelled) -> pd.DataFrame:
    if frame.columns.names[0] == "p":
        raise InputError(f"{what} has a column for each p and series. Pick one p: VaR[0.01], say.")
    if frame.shape[1] == len(losses.names) == 1:
        frame = frame.set_axis(losses.names, axis=1)
    if not frame.columns.isin(losses.names).all():  # a file has only text for names
        frame = frame.rename(columns={str(x): x for x in losses.names})
    unknown = frame.columns.difference(losses.names, sort=False)
    if len(unknown):
        raise InputError(
            f"{what} names unknown series: {show_some(unknown)}. The data has "
            f"{show_some(losses.names)}. For portfolios, pass the same weights as for the forecast."
        )
    if not frame.index.equals(losses.index):
        frame = _by_date(frame, losses)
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
            warn(
                "untested_rows",
                f"{unused:,} rows of {what} are not in the data, and are not tested.",
            )
    return frame.reindex(index=losses.index, columns=losses.names)


def _by_date(frame: pd.DataFrame, losses: Labelled) -> pd.DataFrame:
    """With the data's own label on each row whose date the data has, however that is spelt."""
    dates = dates_of(frame.index)
    if dates is None or losses.dates is None or not losses.dates.is_unique:
        return frame
    kept = without_repeats(frame, dates, np.ones(frame.shape[1], bool))
    frame, dates = frame.loc[kept], dates[kept]
    if dates.is_monotonic_increasing and (by_day := on_one_clock(frame, dates)) is not None:
        frame, dates = by_day, pd.DatetimeIndex(by_day.index)
    if (dates.tz is None) != (losses.dates.tz is None):
        places = losses.dates.tz_localize(None).get_indexer(dates.tz_localize(None))
    else:
        places = losses.dates.get_indexer(dates)
    labels = np.where(places >= 0, losses.index.to_numpy(object)[places], dates.to_numpy(object))
    return frame.set_axis(pd.Index(list(labels)))


def on_dates(
    table: pd.DataFrame, own: pd.DatetimeIndex, dates: pd.DatetimeIndex, what: str
) -> pd.DataFrame:
    """A table with its `own` dates, on those of the prices. Daily rows match by their day."""
    own, dates = own.tz_localize(None), dates.tz_localize(None)
    if own.normalize().is_unique and dates.normalize().is_unique:
        own, dates = own.normalize(), dates.normalize()
    if not own.isin(dates).any():
        raise InputError(
            f"{what} has no date in common with the prices: it runs from {show(own[0])} to "
            f"{show(own[-1])}, and they from {show(dates[0])} to {show(dates[-1])}."
        )
    return table.set_axis(own).loc[~own.duplicated()].reindex(dates)


def forecast_rows(forecasts: list[Floats]) -> slice:
    """The rows from the first that has any forecast to the last, or just the first row."""
    rows = np.flatnonzero(~np.all([np.isnan(np.fmax.reduce(x)) for x in forecasts], axis=0))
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

"""Outside regressors, lined up with the data so that no row holds what was not yet known."""

import pandas as pd

from tailjax._diagnostics import warn
from tailjax._types import Table
from tailjax.errors import InputError
from tailjax.files.dates.index import dates_of, require_time_order
from tailjax.files.frames.floats import Floats, as_frame
from tailjax.files.frames.labels import show, show_some
from tailjax.market.alignment import Labelled

_WHAT = "the table of regressors"


def known_by_then(regressors: Table | None, losses: Labelled) -> Floats | None:
    """For each of the data's rows, each regressor's latest value at the end of that row's day."""
    if regressors is None:
        return None
    frame = as_frame(regressors, _WHAT)
    own, dates = _ends(frame.index, dates_of(frame.index)), _ends(losses.index, losses.dates)
    if own is None or dates is None:
        unlabelled = frame.index.equals(pd.RangeIndex(len(losses.index)))
        if not unlabelled and not losses.index.equals(frame.index):
            raise InputError(
                f"{_WHAT} has {len(frame):,} rows that can't be matched to the data's "
                f"{len(losses.index):,}. Give both dates, or the same rows."
            )
        return frame.ffill().to_numpy()
    require_time_order(own, _WHAT)
    if own.tz is None or dates.tz is None:
        own, dates = own.tz_localize(None), dates.tz_localize(None)
    frame = frame.set_axis(own)
    aligned = frame.ffill().reindex(dates, method="ffill")
    if (never := aligned.isna().all()).any():
        raise InputError(
            f"the regressor {show_some(frame.columns[never])} has no value by {show(dates[-1])}, "
            "where the data ends. Check its dates."
        )
    for name, column in frame.items():
        seen = own[column.notna()]
        if len(seen) > 1 and dates[-1] - seen[-1] > 3 * (seen[1:] - seen[:-1]).max():
            said = f"the regressor {show(name)} ends on {show(seen[-1])}. Its last value is kept."
            warn("stale_regressor", said, [name])
    return aligned.to_numpy()


def _ends(index: pd.Index, dates: pd.DatetimeIndex | None) -> pd.DatetimeIndex | None:
    """The value for a month is known only once that is over."""
    return index.to_timestamp(how="end").normalize() if isinstance(index, pd.PeriodIndex) else dates

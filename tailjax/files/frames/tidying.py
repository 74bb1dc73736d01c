"""Frames as analysts have them, brought to a row for each date and a column for each series."""

import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax.errors import InputError
from tailjax.files.dates.index import dates_of
from tailjax.files.frames.floats import Floats, Mask
from tailjax.files.frames.labels import show, show_some

_NEARLY_A_DAY = 20 / 24


def widened(frame: pd.DataFrame, what: str, *, may_repeat: bool = False) -> pd.DataFrame:
    """A long frame, which has a row for each date and series, as a wide one. Others as they are.

    With `may_repeat`, several rows of one date and name are so many claims, and no mistake.
    """
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    words = []
    if len(levels) == 1 and frame.index.has_duplicates:
        words = [
            x for x in frame if pd.api.types.infer_dtype(frame[x]) in ("string", "categorical")
        ]
        levels += [pd.Index(frame[x]) for x in words]
    if len(levels) != 2:
        return frame
    levels.sort(key=lambda level: dates_of(level) is None)
    (days, names), values = levels, frame.drop(columns=words)
    if (dates := dates_of(days)) is None or dates_of(names) is not None:
        return frame
    pairs = pd.MultiIndex.from_arrays([dates, names])
    if names.is_unique or (may_repeat and pairs.has_duplicates):
        return frame
    if values.shape[1] != 1:
        raise InputError(
            f"{what} has a row for each date and series, and the columns "
            f"{show_some(values.columns)}. Keep one of them, or unstack it."
        )
    kept = ~pd.MultiIndex.from_arrays([dates, names, values.iloc[:, 0]]).duplicated()
    if (twice := pairs[kept].duplicated()).any():
        day, name = pairs[kept][twice][0]
        raise InputError(f"{what} has two values for {show(name)} on {show(day)}. Keep one.")
    _tell_of_repeats(dates[~kept])
    wide = values.iloc[:, 0].set_axis(pairs)[kept].unstack()
    return wide.reindex(columns=list(names.unique()))


def without_repeats(frame: pd.DataFrame, dates: pd.DatetimeIndex, held: Mask) -> Mask:
    """The rows to keep: not those that repeat the date and the held values of an earlier one."""
    kept, shared = np.ones(len(frame), bool), dates.duplicated(keep=False)
    rows = pd.DataFrame(frame.to_numpy()[shared][:, held]).assign(date=dates[shared])
    kept[shared] = ~rows.duplicated()
    _tell_of_repeats(dates[~kept])
    return kept


def _tell_of_repeats(dates: pd.DatetimeIndex) -> None:
    if len(dates):
        warn(
            "repeated_rows",
            f"dropped {len(dates):,} identical repeated rows, of {show_some(dates.unique())}.",
        )


def on_one_clock(frame: pd.DataFrame, dates: pd.DatetimeIndex) -> pd.DataFrame | None:
    """Daily bars that were stamped at different hours, by their day. None for any other data."""
    local = dates.tz_localize(None)
    times = np.asarray((local - pd.Timestamp(0)) / pd.Timedelta(days=1), np.float64)
    if not (np.diff(times) < _NEARLY_A_DAY).any() or not (times % 1).any():
        return None
    columns = []
    for values in frame.to_numpy().T:
        seen = ~np.isnan(values)
        if (np.diff(times[seen]) < _NEARLY_A_DAY).any():
            return None
        columns.append(pd.Series(values[seen], _trading_days(times[seen])))
    if any(column.index.has_duplicates for column in columns):
        return None
    warn(
        "time_zones",
        "the series are daily, but stamped at different hours, as by several time zones. Each "
        "value is taken for its own market's day.",
    )
    wide = pd.concat(columns, axis=1, sort=True).set_axis(frame.columns, axis=1)
    days = pd.DatetimeIndex(pd.to_datetime(wide.index, unit="D"), name=frame.index.name)
    return wide.set_axis(days.as_unit(dates.unit))


def _trading_days(times: Floats) -> pd.Index:
    """A late stamp is a close, or the next midnight further east. The weekends tell which."""
    hour = np.angle(np.exp(2j * np.pi * times).sum()) / (2 * np.pi) % 1
    same = np.rint(times - hour).astype(np.int64)
    nearest, other = (same + 1, same) if hour > 0.5 else (same, same + 1)
    weekends = [np.count_nonzero((days + 3) % 7 >= 5) for days in (nearest, other)]
    days: pd.Index = pd.Index(other if 2 * weekends[1] < weekends[0] - 1 else nearest)
    return days

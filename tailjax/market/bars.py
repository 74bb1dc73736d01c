"""The open, high, low and volume of each row, checked against its close. Assets are rows.

A bar is judged by itself and the rows before it, so no later row changes an earlier forecast.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from tailjax._diagnostics import muted, note, warn
from tailjax.errors import InputError
from tailjax.files.dates.index import dates_of
from tailjax.files.frames import tidying
from tailjax.files.frames.floats import Floats, Mask, Rows, as_floats
from tailjax.files.frames.labels import show_some
from tailjax.market.alignment import on_dates

FIELDS = ("opens", "highs", "lows", "volumes")
_ROUNDING = 1.0005  # by this ratio a price may lie outside its range
_WIDEST = 5  # times the close
_YEAR = 250  # rows
_LEAST_VOLUME, _MOST_VOLUME = 1 / 40, 300  # times the usual. A takeover may bring 100.
_RECENT, _MOST_BAD = 20, 2  # rows, and how many of them may be bad before none is trusted


class Sound(NamedTuple):
    """Each price is its distance above the close, as a share of the close before.

    Attributes:
        left_out: the assets that had bars which contradict themselves or their closes.
    """

    opens: Floats | None
    highs: Floats | None
    lows: Floats | None
    volumes: Floats | None
    left_out: Mask


@dataclass(frozen=True, eq=False)
class Bars:
    """`tables` has some of `FIELDS`, as given. `losses` are those of the `closes`."""

    tables: dict[str, Floats]
    closes: Floats
    losses: Floats

    @cached_property
    def all(self) -> Sound:
        return self.sound(slice(None))

    def sound(self, assets: Rows | slice) -> Sound:
        """With NaN for what is left out."""
        given = {name: x[assets] for name, x in self.tables.items()}
        volumes, losses = given.pop("volumes", None), self.losses[assets]
        left_out = np.zeros(len(losses), bool)
        if volumes is not None:
            left_out |= np.fmin.reduce(volumes, axis=1) < 0
            volumes = volumes if (volumes > 0).all() else np.where(volumes > 0, volumes, np.nan)
            if (slipped := _in_another_unit(volumes)).any():
                left_out |= slipped.any(axis=1)
                volumes = np.where(slipped, np.nan, volumes)
        if not given:
            return Sound(None, None, None, volumes, left_out)
        per_close = 1 / self.closes[assets]
        ratios = {name: x * per_close for name, x in given.items()}
        opens, highs, lows = (ratios.get(name) for name in FIELDS[:3])
        bad = _contradictory(opens, highs, lows)
        for asset in np.flatnonzero(bad.any(axis=1)):
            rows = np.flatnonzero(~np.isnan(losses[asset]))
            bad[asset, rows] |= _recent(bad[asset, rows]) > _MOST_BAD
        if opens is not None:
            unranged = ~np.isnan(opens) & (True if highs is None else np.isnan(highs))
            for asset in np.flatnonzero(unranged.any(axis=1)):
                bad[asset] |= unranged[asset] & _apart(opens[asset], losses[asset])
        left_out |= bad.any(axis=1)
        if highs is not None:  # vendors fill an unknown bar with its close
            bad |= highs == lows
        growth = 1 - losses
        growth[bad] = np.nan
        for x in ratios.values():
            x -= 1
            x *= growth
        return Sound(opens, highs, lows, volumes, left_out)


def _in_another_unit(volumes: Floats) -> Mask:
    """The volumes that lie far outside the range of the year before, as those in thousands do."""
    slipped = np.zeros(volumes.shape, bool)
    steps = volumes[:, 1:] / volumes[:, :-1]
    has_step = (np.fmin.reduce(steps, axis=1, initial=1) < 1 / 20) | (
        np.fmax.reduce(steps, axis=1, initial=1) > 50
    )
    for asset in np.flatnonzero(has_step):
        rows = np.flatnonzero(~np.isnan(volumes[asset]))
        logs = np.log(volumes[asset, rows])
        # Quartiles are slow, so they are taken only where the mean leaves room for a slip.
        above_mean = (logs - pd.Series(logs).shift().rolling(_YEAR, _RECENT).mean()).to_numpy()
        for place in np.flatnonzero(_is_odd_volume(1.3 * above_mean)):
            year = np.sort(logs[max(place - _YEAR, 0) : place])
            lower, median, upper = year[np.array([1, 2, 3]) * year.size // 4]
            above = logs[place] - median
            slipped[asset, rows[place]] = _is_odd_volume(above) and abs(above) > 5 * (upper - lower)
    return slipped


def _is_odd_volume(log_ratios: Floats) -> Mask:
    return np.asarray((log_ratios < np.log(_LEAST_VOLUME)) | (log_ratios > np.log(_MOST_VOLUME)))


def _contradictory(opens: Floats | None, highs: Floats | None, lows: Floats | None) -> Mask:
    """Of prices over their close."""
    if highs is None or lows is None:
        assert opens is not None
        return (opens > _WIDEST) | (opens < 1 / _WIDEST)
    bad = (highs < 1 / _ROUNDING) | (lows > _ROUNDING) | (highs < lows)
    bad |= (highs > _WIDEST) | (lows < 1 / _WIDEST)
    return bad if opens is None else bad | (opens > _ROUNDING * highs) | (_ROUNDING * opens < lows)


def _recent(values: Mask | Floats) -> Floats:
    """The sum of each value and those just before it."""
    sums = np.cumsum(values, dtype=np.float64)
    sums[_RECENT:] -= sums[:-_RECENT].copy()
    return sums


def _apart(opens: Floats, losses: Floats) -> Mask:
    """Where opens have lately lain on one side both of their closes and of those before."""
    rows, apart = np.flatnonzero(~np.isnan(opens + losses)), np.zeros(len(opens), bool)
    own, before = opens[rows] - 1, opens[rows] * (1 - losses[rows]) - 1
    outside = np.clip(0, np.minimum(own, before), np.maximum(own, before))
    size = _recent(np.abs(losses[rows]))
    apart[rows] = (np.abs(_recent(outside)) > 0.8 * size) & (np.abs(_recent(np.sign(outside))) > 9)
    return apart


def matched(
    given: dict[str, pd.DataFrame], closes: pd.DataFrame, dates: pd.DatetimeIndex | None
) -> dict[str, Floats]:
    """Each table on the rows and columns of the `closes`."""
    tables = {name: _like(table, closes, dates, name) for name, table in given.items()}
    if len(alone := tables.keys() & {"highs", "lows"}) == 1:
        warn("table_unused", "highs and lows are used only together. Give both.", alone)
        del tables[alone.pop()]
    return tables


def _like(
    table: pd.DataFrame, closes: pd.DataFrame, dates: pd.DatetimeIndex | None, what: str
) -> Floats:
    if table.shape[1] == closes.shape[1] == 1:
        table = table.set_axis(closes.columns, axis=1)
    if not (known := table.columns.isin(closes.columns)).any():
        raise InputError(
            f"{what} has no column in common with the prices. It has {show_some(table.columns)}, "
            f"and they have {show_some(closes.columns)}."
        )
    if not known.all():
        names = table.columns[~known]
        note("table_unused", f"{what} has {show_some(names)}, which the prices lack.", names)
    if not table.columns.equals(closes.columns):
        table = table.reindex(columns=closes.columns)
    # Only the prices' rows are checked, so that nothing after `as_of` counts.
    table, faults = as_floats(on_rows(table, closes.index, dates, what), what, allow_infinite=True)
    for place, fault in faults.items():
        warn("bad_bars", f"{fault.message} It is left out.", [closes.columns[place]])
    return table.to_numpy().T


def on_rows(
    table: pd.DataFrame, index: pd.Index, dates: pd.DatetimeIndex | None, what: str
) -> pd.DataFrame:
    """`table` on the prices' rows, which have this `index`. Daily rows match by their day."""
    if table.index.equals(index):
        return table
    if dates is None or (own := dates_of(table.index)) is None:
        raise InputError(f"{what} can't be matched to the prices. Give both dates, or equal rows.")
    kept = ~own.duplicated() & np.asarray(own.notna())
    table = table.loc[kept].set_axis(own[kept]).sort_index()
    with muted():
        by_day = tidying.on_one_clock(table, pd.DatetimeIndex(table.index))
    table = table if by_day is None else by_day
    own = pd.DatetimeIndex(table.index)
    if own.tz is not None and dates.tz is not None and not dates.normalize().is_unique:
        own = own.tz_convert(dates.tz)
    return on_dates(table, own, dates, what).set_axis(index)

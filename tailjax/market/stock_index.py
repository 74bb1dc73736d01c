"""The move of the market as a whole on each row: that of its index, or the mean of its assets."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax._types import Kind
from tailjax.errors import InputError
from tailjax.files.dates.index import dates_of
from tailjax.files.frames.floats import Floats, as_frame, labelled
from tailjax.market.bars import on_rows
from tailjax.market.checks import kinds, misleading, screening

_LARGEST = 0.5  # of an asset's loss or gain in the mean, so that a bad print can't decide it
_LARGEST_RATIO = 1.8  # of an index to its last value


class IndexMoves(NamedTuple):
    losses: Floats
    dispersion: Floats | None = None

    def lagged(self) -> "IndexMoves":
        """Each on the row after its own."""
        losses, dispersion = (None if x is None else np.append(np.nan, x[:-1]) for x in self)
        assert losses is not None
        return IndexMoves(losses, dispersion)


def of_assets(losses: Floats, kind: Kind) -> IndexMoves:
    """The mean of the `losses` on each row, and their mean distance from it. Assets are rows."""
    blocks = [slice(i, i + 64) for i in range(0, len(losses), 64)]
    bound = _LARGEST if kind == "prices" else np.inf
    count = np.count_nonzero(~np.isnan(losses), axis=0)
    total = sum(np.nansum(np.clip(losses[x], -bound, bound), axis=0) for x in blocks)
    mean = total / np.where(count > 0, count, np.nan)
    apart = sum(np.nansum(np.minimum(np.abs(losses[x] - mean), bound), axis=0) for x in blocks)
    return IndexMoves(mean, apart / np.where(count > 2, count, np.nan))


def of_table(
    table: pd.DataFrame, kind: Kind, index: pd.Index, dates: pd.DatetimeIndex | None
) -> IndexMoves:
    """`table` has prices, or else values of the same `kind` as the data with this `index`."""
    table = labelled(table, "index")
    stamps = dates_of(table.index)
    if table.shape[1] != 1:
        raise InputError(f"index must be one series, but it has {table.shape[1]:,} columns.")
    # Only the data's rows are checked, so that nothing after `as_of` counts.
    table = as_frame(on_rows(table, index, dates, "index"), "index")
    if kind == "returns" and kinds.infer(table) == "prices":
        kind = "prices"
    if kind == "prices" and (faults := kinds.faults_of_prices(table)):
        raise InputError(f"index must be prices: {faults[0].message}")
    values = table.iloc[:, 0]
    before = values.ffill().shift()
    losses = {"prices": 1 - values / before, "levels": before - values, "returns": -values}
    own = losses.get(kind, values).to_numpy(copy=True)
    if kind == "prices":
        _blank_faults(own, table)
    moves = IndexMoves(own)
    return moves.lagged() if _closes_later(stamps, dates) else moves


def _blank_faults(losses: Floats, table: pd.DataFrame) -> None:
    """Make missing, with a warning, the moves that no index makes, and a stretch without any."""
    jumps = np.flatnonzero(np.abs(np.log(1 - losses)) > np.log(_LARGEST_RATIO))
    if jumps.size:
        cell = screening.cell_in_words(table, 0, int(jumps[0]))
        said = f"the index jumps as from a change of unit: {cell}. Such moves are left out."
        warn("jump", said, table.columns)
        losses[jumps] = np.nan
    if screening.frozen(losses[None]).any():
        warn(
            "stale_values", "the index has stopped moving. Those rows are left out.", table.columns
        )
        misleading.blank_flat_stretches(losses[None])


def _closes_later(own: pd.DatetimeIndex | None, dates: pd.DatetimeIndex | None) -> bool:
    """Whether daily stamps with hours show that the index closes after the data."""
    if own is None or dates is None or own.is_normalized or dates.is_normalized:
        return False
    days = [x.tz_localize(None).normalize() for x in (own, dates)]
    if not (days[0].is_unique and days[1].is_unique):
        return False
    times = [
        x.tz_convert(None) if own.tz and dates.tz else x.tz_localize(None) for x in (own, dates)
    ]
    later = pd.Series(times[0], days[0]) - pd.Series(times[1], days[1])
    return bool(later.median() > pd.Timedelta(minutes=30))

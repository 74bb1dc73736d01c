"""Whether returns, yields and volatilities are fractions or percent, and returns perhaps money.

A unit of returns is held as the loss that takes all: 1, 100, or infinity for amounts that add up.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax._spelling import option
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats, Mask
from tailjax.files.frames.labels import show_some

CAPITAL = {"fraction": 1.0, "percent": 100.0, "money": np.inf}
_FIRST = 64  # the values that show a series' unit. Later ones must not change earlier forecasts.
# As fractions: the range of usual levels, and the largest usual change from row to row.
_LEVELS = {"yields": (-0.05, 1.0), "volatilities": (0.0, 3.0)}
_LARGEST_CHANGE = {"yields": 0.005, "volatilities": np.inf}
_LARGE_DAILY_CHANGE, _LEAST_CHANGE = 0.002, 1.5e-5  # of a yield


def _over(returns: Floats, *sizes: float) -> list[Mask]:
    """For each size, the series in which most moves are larger."""
    first = np.abs(returns[:, :_FIRST])
    late = np.flatnonzero(~(first[:, :8] > 0).any(axis=1))  # which are few, and slow to search
    begins = np.argmax(np.abs(returns[late]) > 0, axis=1)
    rows = np.minimum(begins[:, None] + np.arange(first.shape[1]), returns.shape[1] - 1)
    first[late] = np.abs(returns[late[:, None], rows])
    moves = np.count_nonzero(first > 0, axis=1)
    return [2 * np.count_nonzero(first > size, axis=1) > moves for size in sizes]


def guessed(returns: Floats) -> Floats:
    """Fractions if most moves are below 0.1, and else percent if most are below 10."""
    return np.select(_over(returns, 10, 0.1), [np.inf, 100.0], 1.0)


class Reading(NamedTuple):
    capital: Floats
    doubtful: Mask


def of_returns(returns: Floats, step: float, together: Mask | None) -> Reading:
    """For series, one a row, with `step` days from row to row. Those `together` share a unit."""
    capital = guessed(returns)
    # A quiet fund's percentages are the size of a wild asset's fractions, and the other way round.
    wild, plain = _over(returns, min(0.03 * max(step, 1) ** 0.5, 0.09), 0.2)
    beyond = np.fmin.reduce(returns, axis=1) < -1  # no fraction can be
    doubtful = np.where(capital == 1, wild | beyond, (capital == 100) & ~plain & ~beyond)
    if together is None or not together.any():
        return Reading(capital, doubtful)
    sure = together & ~doubtful
    votes = capital[sure if sure.any() else together]
    shared = 100.0 if (sure & beyond & (capital == 100)).any() else np.sort(votes)[len(votes) // 2]
    doubtful = (capital > shared) | ((capital < shared) & (shared > 100)) | (not sure.any())
    return Reading(np.full(len(capital), shared), doubtful & together)


def in_percent(frame: pd.DataFrame, what: str) -> pd.Series:
    """Which columns of "yields" or "volatilities" can't be fractions."""
    lowest, highest = _LEVELS[what]
    too_low = frame.quantile(0.05) < lowest
    too_high = frame.median() > highest
    return too_low | too_high | (frame.diff().abs().mean() > _LARGEST_CHANGE[what])


def doubt_of_unit(frame: pd.DataFrame, what: str, unit: str) -> str | None:
    """Why "yields" or "volatilities" may not be in this unit, if there is a reason."""
    frame = frame.dropna(axis=1, how="all")
    changes = frame.diff().abs().mean()
    if unit == "percent":
        is_small = frame.abs().max() < 0.4 * _LEVELS[what][1] ** 2
        if what == "yields":
            is_small &= changes / 100 < _LEAST_CHANGE
        if is_small.any() and not in_percent(frame.loc[:, is_small], what).any():
            names = show_some(frame.columns[is_small])
            return f"{names} is said to be in percent, but is as small as fractions"
    elif what == "yields" and isinstance(frame.index, pd.DatetimeIndex):
        is_daily = frame.index.to_series().diff().median() <= pd.Timedelta(days=1)
        if is_daily and (is_wild := changes > _LARGE_DAILY_CHANGE).any():
            names = show_some(frame.columns[is_wild])
            return f"{names} moves as much as a yield in percent does, but is taken as fractions"
    return None


def as_fractions(frame: pd.DataFrame, what: str, unit: str) -> pd.DataFrame:
    """The market's "yields" or "volatilities", which are said to be in this unit, as fractions."""
    if unit != "percent" and (are_percent := in_percent(frame, what)).any():
        raise InputError(
            f"{what} such as {show_some(frame.columns[are_percent])} seem to be in percent. If so, "
            f"add {option(f'{what}_unit', 'percent')}."
        )
    if doubt := doubt_of_unit(frame, what, unit):
        warn("unit_doubtful", f"of the {what}, {doubt}.")
    return frame / 100 if unit == "percent" else frame

"""Past periods as moves of the market."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax._types import Date
from tailjax.errors import InputError
from tailjax.files.dates.index import end_of
from tailjax.files.frames.floats import Floats
from tailjax.files.frames.labels import show
from tailjax.market.moves import Moves
from tailjax.portfolio.scenarios.crises import CRISES
from tailjax.valuation import compounding

_FRESH = 2  # weekdays for which a price stands for a period's first or last close, as at Easter
_LEAST_PRICED = 0.65  # of a period's rows, for a series of returns
_CLOSED, _WEEKEND = pd.Timedelta(days=7), 4  # days: the longest holiday, and the longest daily step


def covers(moves: Moves, start: Date, end: Date) -> bool:
    """Whether the data begins by the `start`, and lasts until the `end`."""
    if moves.dates is None:
        return False
    first, last = _ends(moves.dates, start, end)
    dates = moves.dates.tz_localize(None)
    return bool(dates[0] <= first and last.normalize() <= dates[-1])


def crises_covered(moves: Moves) -> list[str]:
    """The names of the known crises that the data `covers`."""
    return [name for name, dates in CRISES.items() if covers(moves, *dates)]


def losses(moves: Moves, name: Hashable, start: Date, end: Date) -> tuple[Floats, bool]:
    """Each factor's loss over a period, or NaN if it had no price; and whether the rows span it."""
    first, last, spanned = _rows(moves, name, start, end)
    if moves.levels is None:
        lost = compounding.from_logs(moves.totals[:, last] - moves.totals[:, first], moves.capital)
        priced = moves.priced[:, first + 1 : last + 1]
        enough = priced.sum(axis=1) >= _LEAST_PRICED * priced.any(axis=0).sum()
        return np.where(enough, lost, np.nan), spanned
    before, after = moves.latest_levels[:, [first, last]].T
    with np.errstate(divide="ignore", invalid="ignore"):
        lost = np.where(np.isinf(moves.capital), before - after, 1 - after / before)
    assert moves.dates is not None
    days = moves.dates.tz_localize(None).to_numpy("datetime64[D]")
    fresh = np.searchsorted(days, np.busday_offset(days[[first, last]], -_FRESH, roll="backward"))
    at_start = moves.priced[:, fresh[0] : first + 1].any(axis=1)
    at_end = moves.priced[:, max(fresh[1], first + 1) : last + 1].any(axis=1)
    return np.where(at_start & at_end, lost, np.nan), spanned


def _ends(dates: pd.DatetimeIndex, start: Date, end: Date) -> list[pd.Timestamp]:
    return [end_of(day, dates, "a period's date").floor("s") for day in (start, end)]


def _rows(moves: Moves, name: Hashable, start: Date, end: Date) -> tuple[int, int, bool]:
    """The last row by each date, and whether both stand for their dates.

    If they don't, a known crisis runs on to the next row, so that its last days are within it.
    """
    if moves.dates is None or not covers(moves, start, end):
        has = "has no dates"
        if moves.dates is not None:
            has = f"runs from {show(moves.dates[0])} to {show(moves.dates[-1])}"
        raise InputError(f"the scenario {show(name)} is from {start} to {end}, but the data {has}.")
    dates, ends = moves.dates.tz_localize(None), _ends(moves.dates, start, end)
    first, last = (int(dates.searchsorted(day, "right")) - 1 for day in ends)
    is_daily = np.median(np.diff(moves.clock.times)) <= _WEEKEND
    nearest = _CLOSED if is_daily else pd.Timedelta(days=_WEEKEND - 1)
    spanned = bool(ends[0] - dates[first] <= nearest and ends[1] - dates[last] <= nearest)
    if not spanned and CRISES.get(str(name)) == (start, end):
        last = int(dates.searchsorted(ends[1].normalize()))
    if last <= first:
        raise InputError(f"the scenario {show(name)} has no row after {start} and up to {end}.")
    if not spanned:
        warn(
            "period_not_spanned",
            f"the data has no rows at the ends of {show(name)}, {start} and {end}. Its loss is "
            f"that from {show(dates[first])} to {show(dates[last])}, and is incomplete.",
            [name],
        )
    return first, last, spanned

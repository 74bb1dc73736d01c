"""Returns from prices with gaps. A holiday loses no return, and a long gap yields none."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax.inputs.frames import Floats

Mask = NDArray[np.bool_]

_LONGEST_DAYS = 14  # enough for a week of holidays between two weekends
_LONGEST_STEPS = 3.5  # times the usual time between rows, for weekly or monthly prices
_LONGEST_ROWS = 10  # where there are no dates


@dataclass(frozen=True)
class Clock:
    """The time of each row, and the longest time that one return may span."""

    times: Floats
    longest: float

    @classmethod
    def of(cls, dates: pd.DatetimeIndex | None, rows: int) -> "Clock":
        if dates is None or rows < 2:
            return cls(np.arange(rows, dtype=np.float64), _LONGEST_ROWS)
        days = np.asarray((dates - dates[0]) / pd.Timedelta(days=1), np.float64)
        return cls(days, max(_LONGEST_DAYS, _LONGEST_STEPS * float(np.median(np.diff(days)))))

    def spans(self, priced: Mask) -> tuple[NDArray[np.intp], Mask]:
        """For each series and row: the last priced row before it, and whether it has a return."""
        latest = np.maximum.accumulate(np.where(priced, np.arange(priced.shape[1]), -1), axis=1)
        previous = np.full_like(latest, -1)
        previous[:, 1:] = latest[:, :-1]
        near = self.times - self.times[previous] <= self.longest
        return previous, priced & (previous >= 0) & near


def asset_returns(prices: Floats, clock: Clock) -> Floats:
    """Each asset's simple return since its previous price. Assets are rows."""
    previous, usable = clock.spans(~np.isnan(prices))
    return np.where(usable, prices / np.take_along_axis(prices, previous, axis=1) - 1, np.nan)


def align_holidays(
    returns: Floats, weights: Floats, prices: Floats, priced: Mask, clock: Clock
) -> None:
    """Mend portfolios' `returns` in place, around the rows where not all they hold is `priced`.

    The next return then spans the same days for every asset. Without this, those that traded on
    the other's holiday would lose that day's move.
    """
    previous, usable = clock.spans(priced)
    returns[~usable] = np.nan
    bridged = usable & (previous != np.arange(priced.shape[1]) - 1)
    for portfolio in np.flatnonzero(bridged.any(axis=1)):
        rows, held = np.flatnonzero(bridged[portfolio]), np.flatnonzero(weights[portfolio])
        growth = prices[np.ix_(held, rows)] / prices[np.ix_(held, previous[portfolio, rows])]
        returns[portfolio, rows] = weights[portfolio, held] @ (growth - 1)


def slopes_across_holidays(slopes: Floats, prices: Floats, priced: Mask, clock: Clock) -> Floats:
    """The sum of slope × each asset's return, over the spans that `align_holidays` gives."""
    previous, usable = clock.spans(priced)
    sums = []
    for own, before, spanned in zip(slopes, previous, usable, strict=True):
        rows = np.flatnonzero(spanned & (own != 0).any(axis=0))
        sums.append(own[:, rows] @ (prices[:, rows] / prices[:, before[rows]] - 1).T)
    return np.array(sums)

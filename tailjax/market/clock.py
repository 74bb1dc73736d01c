"""The time between rows, and how much of it one return may span."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tailjax.files.frames.floats import Floats, Mask, Rows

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

    def spans(self, priced: Mask) -> tuple[Rows, Mask]:
        """For each series and row: the last priced row before it, and whether that is near."""
        latest = np.maximum.accumulate(np.where(priced, np.arange(priced.shape[1]), -1), axis=1)
        previous = np.full_like(latest, -1)
        previous[:, 1:] = latest[:, :-1]
        near = self.times[: priced.shape[1]] - self.times[previous] <= self.longest
        return previous, (previous >= 0) & near

"""What `forecast` returns, and the statuses that other tables take from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax._diagnostics import Diagnostic
from tailjax.numerics.status import Status, words


@dataclass(frozen=True, eq=False)
class Forecast:
    """What `forecast` returns.

    Attributes:
        VaR: shaped like the data, or with a column for each portfolio. Row t is made from the rows
            before t, and training rows are NaN. Without `train` it is all NaN, and read-only.
            With a list of p, the columns are pairs of p and series.
        ES: likewise.
        next: a row for each series and p, for the day after the last row: VaR, ES, status, p, days,
            method, and as_of, the last date that the forecast saw. The pooled forecaster adds
            inputs, which names what it read.
        fits: a row for each series, fit and p: its first and last training row, the days observed,
            the method's parameters, the mean check loss and the status.
        p: the probability of exceeding the VaR, or the list of them.
        days: the holding period. Row t is for the loss over that row and the next `days` − 1.
        diagnostics: the warnings and notes of the call.
    """

    VaR: Any
    ES: Any
    next: pd.DataFrame
    fits: pd.DataFrame
    p: Any
    days: int = 1
    diagnostics: tuple[Diagnostic, ...] = ()

    def __repr__(self) -> str:
        return f"Forecast with VaR, ES, next and fits. The next day:\n{self.next!r}"


def at_level(result: Forecast, p: float) -> Forecast | None:
    """The part of `result` that is for `p`, if there is one."""
    found = [x for x in np.atleast_1d(result.p) if np.isclose(x, p, atol=0)]
    if not found or np.ndim(result.p) == 0:
        return result if found else None
    following, fits = (table[table["p"] == found[0]] for table in (result.next, result.fits))
    return Forecast(
        result.VaR[found[0]],
        result.ES[found[0]],
        following,
        fits,
        p,
        result.days,
        result.diagnostics,
    )


def with_fit_faults(tests: pd.DataFrame, result: Forecast) -> pd.DataFrame:
    """The backtests of `result`, marked so that one from a doubtful fit doesn't look sound."""
    faults = first_faults(result, tests.index)
    return tests.assign(status=tests["status"].where(faults == Status.OK, words(faults)))


def blank(rows: pd.Index, series: pd.Index) -> pd.DataFrame:
    """A table of NaN that takes no memory."""
    return pd.DataFrame(np.broadcast_to(np.nan, (len(rows), len(series))), rows, series, copy=False)


def first_faults(result: Forecast, series: pd.Index) -> NDArray[np.int32]:
    """For each of `series`, the status of the first of its fits that is not ok, if any is not."""
    faults = result.fits[result.fits["status"] != "ok"].drop_duplicates("series")
    codes = {name: Status[word.upper()] for name, word in faults[["series", "status"]].to_numpy()}
    labels = result.next.index if len(series) == len(result.next) == 1 else series
    return np.array([codes.get(name, Status.OK) for name in labels], np.int32)

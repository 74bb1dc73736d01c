"""Numbers such as -999, which only mark a gap."""

from collections.abc import Callable

import numpy as np
import pandas as pd

MARKERS = (-99.99, -999.0, -999.99, -9999.0)


def without_markers(frame: pd.DataFrame, tell: Callable[[str], None]) -> pd.DataFrame:
    """Markers as NaN, but not in a series whose true values reach as low, as a P&L's may."""
    table = frame.to_numpy().T
    low = np.flatnonzero(np.fmin.reduce(table, axis=1) <= max(MARKERS))
    if not low.size:
        return frame
    table, gaps = table.copy(), 0
    for column in low:
        values = table[column]
        marked = np.isin(values, MARKERS)
        gap = marked & (0.8 * values < np.fmin.reduce(values[~marked], initial=0))
        values[gap] = np.nan
        gaps += int(gap.sum())
    if gaps:
        tell(f"{gaps:,} markers such as -99.99 or -999 are taken as missing.")
    return pd.DataFrame(table.T, frame.index, frame.columns, copy=False)

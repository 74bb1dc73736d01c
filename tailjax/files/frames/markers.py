"""Numbers such as -999, which only mark a gap."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from tailjax.files.frames.floats import Mask
from tailjax.files.frames.labels import show_some

MARKERS = (-99.99, -999.0, -999.99, -9999.0)


def without_markers(
    frame: pd.DataFrame, tell: Callable[[str], None], of_interest: Mask | bool = True
) -> pd.DataFrame:
    """Markers as NaN, but not in a series whose true values reach as low, as a P&L's may."""
    table = frame.to_numpy().T
    low = np.flatnonzero(np.fmin.reduce(table, axis=1) <= max(MARKERS))
    if not low.size:
        return frame
    table, gaps = table.copy(), np.zeros(len(table), int)
    for column in low:
        values = table[column]
        marked = np.isin(values, MARKERS)
        gap = marked & (0.8 * values < np.fmin.reduce(values[~marked], initial=0))
        values[gap], gaps[column] = np.nan, gap.sum()
    if (gaps := gaps * of_interest).any():
        where = show_some(frame.columns[gaps > 0])
        tell(f"{gaps.sum():,} markers such as -99.99 or -999 are taken as missing, in {where}.")
    return pd.DataFrame(table.T, frame.index, frame.columns, copy=False)

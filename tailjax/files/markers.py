"""Numbers such as -999, which only mark a gap."""

import numpy as np
import pandas as pd

from tailjax.files.job import Job
from tailjax.files.numbers import MARKERS
from tailjax.files.screening import cell_in_words, report_cases


def without_markers(frame: pd.DataFrame, job: Job) -> pd.DataFrame:
    """Markers as NaN, but not in a series whose true values reach as low, as a P&L's may."""
    table = frame.to_numpy().T
    low = np.flatnonzero(np.fmin.reduce(table, axis=1) <= max(MARKERS))
    if not low.size:
        return frame
    table, gaps, kept = table.copy(), 0, []
    for column in low:
        values = table[column]
        marked = np.isin(values, MARKERS)
        least = np.fmin.reduce(values[~marked], initial=0)
        gap = marked & (0.8 * values < least)
        if (unclear := marked & ~gap).any():
            row = int(np.argmax(unclear))
            kept.append(f"{values[row]:g} in {cell_in_words(frame, column, row)}")
        values[gap] = np.nan
        gaps += int(gap.sum())
    if gaps:
        job.note(f"{gaps:,} markers such as -99.99 or -999 are taken as missing.")
    report_cases(kept, "a value may only mark a gap, but others are as low", job)
    return pd.DataFrame(table.T, frame.index, frame.columns, copy=False)

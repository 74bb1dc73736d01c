"""Data that looks wrong. It is reported, and never altered."""

from typing import Any

import numpy as np
import pandas as pd

from tailjax.inputs.frames import Floats
from tailjax.inputs.labels import show
from tailjax.inputs.markers import MARKERS

_THERE_AND_BACK, _ONE_WAY = 8, 50  # times the price before
_STALE_ROWS = 15
_MOST_SHOWN = 3


def suspects(frame: pd.DataFrame) -> list[str]:
    """A warning for each kind of fault that `frame` seems to have."""
    table = frame.to_numpy().T
    least, most = np.fmin.reduce(table, axis=1), np.fmax.reduce(table, axis=1)
    marked, jumps, runs = [], [], []
    for column in np.flatnonzero(least <= max(MARKERS)):
        if (rows := np.flatnonzero(np.isin(table[column], MARKERS))).size:
            marked.append(f"{table[column, rows[0]]:g} in {cell_in_words(frame, column, rows[0])}")
    for column in np.flatnonzero((least > 0) & (most / _THERE_AND_BACK >= least) & (most < np.inf)):
        if jump := _jump(table[column]):
            jumps.append(f"{cell_in_words(frame, column, jump[0])} {jump[1]}")
    # A long run holds three of every fifth row, which are quicker to compare. A gap may be in it.
    fifths = table[:, :: _STALE_ROWS // 3]
    still = ~((fifths[:, 1:] > fifths[:, :-1]) | (fifths[:, 1:] < fifths[:, :-1]))
    for column in np.flatnonzero((still[:, 1:] & still[:, :-1]).any(axis=1) & (least < most)):
        if run := _stale_run(table[column]):
            runs.append(f"{cell_in_words(frame, column, run[0])} for {run[1]:,} rows")
    kinds = {
        "a value may only mark a gap, but others are as low": marked,
        "suspect jumps, as from a change of unit or a slipped decimal mark": jumps,
        "stale or pegged values, which stay the same": runs,
    }
    return [_warning(what, cases) for what, cases in kinds.items() if cases]


def _jump(column: Floats) -> tuple[int, str] | None:
    """The row of a price's first jump that no market makes. Claims jump at every row."""
    rows = np.flatnonzero(~np.isnan(column))
    ratios = column[rows[1:]] / column[rows[:-1]]
    large = np.flatnonzero((ratios >= _THERE_AND_BACK) | (ratios <= 1 / _THERE_AND_BACK))
    if not large.size or np.median(np.abs(ratios - 1)) > 0.15:
        return None
    sizes = np.log(ratios[large])
    undone = np.append(np.abs(sizes[:-1] + sizes[1:]) < np.log(2), False)
    suspect = undone | (np.abs(sizes) >= np.log(_ONE_WAY))
    if not suspect.any():
        return None
    first = int(np.argmax(suspect))
    way, back = "jumps" if sizes[first] > 0 else "falls", " and comes back" * int(undone[first])
    return int(rows[large[first] + 1]), f"{way} {np.exp(abs(sizes[first])):,.0f}-fold{back}"


def _stale_run(column: Floats) -> tuple[int, int] | None:
    """The first row and the length of the longest run of one value, if it is long."""
    rows = np.flatnonzero(~np.isnan(column))
    values = column[rows]
    edges = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1], [True]]))
    lengths = np.diff(edges)
    # A series that only ever moves in steps, such as a policy rate, is not stale between them.
    if lengths.max() < _STALE_ROWS or np.median(lengths) > 2 or np.isinf(values).any():
        return None
    return int(rows[edges[np.argmax(lengths)]]), int(lengths.max())


def cell_in_words(frame: pd.DataFrame, column: Any, row: int) -> str:
    dated = isinstance(frame.index, pd.DatetimeIndex)
    return (
        f"{show(frame.columns[column])} at {show(frame.index[row]) if dated else f'row {row + 1}'}"
    )


def _warning(what: str, cases: list[str]) -> str:
    rest = len(cases) - _MOST_SHOWN
    more = f"; and {rest:,} more series" if rest > 0 else ""
    return f"{what}: {'; '.join(cases[:_MOST_SHOWN])}{more}. Nothing was changed."

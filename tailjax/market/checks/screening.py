"""Data that looks wrong. It is reported, and never altered."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from tailjax._diagnostics import Diagnostic, about
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.files.frames.headings import ACCOUNTS, GENERIC, key
from tailjax.files.frames.labels import show
from tailjax.files.frames.markers import MARKERS
from tailjax.market.checks.units import guessed

_THERE_AND_BACK, _ONE_WAY = 8, 50  # times the price before
_SPLITS = np.log([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50])
_LEAST_JUMP = 1.4
_LEAP, _LEAST_LEAP = 30, 0.01  # of a yield: times its usual change, and in all
_MEMORY, _DECAY = 250, 0.94  # the rows that weigh on a forecast, as in RiskMetrics
STALE_ROWS = 15
_FROZEN_ROWS = 5
_MOST_STILL = 0.1  # of the rows. So many lower a 99% VaR by about 3%.
_ACCOUNTS = ACCOUNTS - GENERIC
_BLOCK_CELLS = 2**16
_MOST_SHOWN = 3
_CURES = {
    "marker": "If it does, blank it",
    "jump": "Check them",
    "split": "If they are, use adjusted prices",
    "stale_values": "If they only fill a gap, blank them",
    "filled_gaps": "If zeros or repeated prices only fill gaps, blank them",
    "cash_flows": "If they are, list them in a column of the file named Deposits or Withdrawals",
}


class _Summary(NamedTuple):
    """For each series: its extremes, whether it ever jumps, and its rows without a move."""

    least: Floats
    most: Floats
    jumps: Floats
    still: Floats


def _summary(table: Floats, changes: bool) -> _Summary:
    """It clears nearly every series, in one pass over blocks that stay in the cache."""
    found, step = _Summary(*np.ones((4, len(table)))), max(_BLOCK_CELLS // table.shape[1], 1)
    for rows in (slice(i, i + step) for i in range(0, len(table), step)):
        block = np.ascontiguousarray(table[rows])
        found.least[rows] = least = np.fmin.reduce(block, axis=1)
        found.most[rows] = most = np.fmax.reduce(block, axis=1)
        values, edges = block.ravel(), np.arange(len(block) + 1) * block.shape[1]
        if changes:
            found.jumps[rows] = (1 + least <= 1 / _LEAST_JUMP) | (1 + most >= _LEAST_JUMP)
            found.still[rows] = np.diff(np.flatnonzero(values == 0).searchsorted(edges))
            continue
        if (gaps := np.isnan(values)).any():
            values, edges = values[~gaps], edges - np.flatnonzero(gaps).searchsorted(edges)
        with np.errstate(all="ignore"):
            ratios = values[1:] / values[:-1]
        large = (ratios <= 1 / _LEAST_JUMP) | (ratios >= _LEAST_JUMP)
        for counts, steps in (found.jumps, large), (found.still, values[1:] == values[:-1]):
            places = np.flatnonzero(steps)  # a series' last step leads into the next series
            counts[rows] = places.searchsorted(edges[1:] - 1) - places.searchsorted(edges[:-1])
    return found


def suspects(frame: pd.DataFrame, kind: str | None = None) -> list[Diagnostic]:
    """A warning for each kind of fault that `frame` seems to have.

    Without its `kind`, only what is plainly wrong for any. Beside the kinds of data, that may be
    "yields", or "rates" for rates of exchange, volatilities and indices, which have no splits.
    """
    table, changes = frame.to_numpy().T, kind in ("returns", "losses")
    least, most, large, still = _summary(table, changes)
    marked, jumps, splits, runs, idle, paid = {}, {}, {}, {}, {}, {}
    for column in np.flatnonzero(least <= max(MARKERS)):
        if (rows := np.flatnonzero(np.isin(table[column], MARKERS))).size:
            marked[column] = (
                f"{table[column, rows[0]]:g} in {cell_in_words(frame, column, rows[0])}"
            )

    if kind == "returns":
        jumpy = (large > 0) & (least > -1)
        jumpy[jumpy] = guessed(table[jumpy]) == 1
    else:
        jumpy = (large > 0) & (least > 0) & (most < np.inf) & (kind in (None, "prices", "rates"))
    for column in np.flatnonzero(jumpy):
        rows = np.flatnonzero(~np.isnan(table[column]))
        values = table[column, rows]
        ratios, rows = (1 + values, rows) if changes else (values[1:] / values[:-1], rows[1:])
        if jump := _jump(ratios):
            jumps[column] = f"{cell_in_words(frame, column, rows[jump[0]])} {jump[1]}"
        elif kind not in (None, "rates") and (split := next(_splits(ratios), None)):
            splits[column] = f"{cell_in_words(frame, column, rows[split[0]])} {split[1]}"

    for column in np.flatnonzero(np.full(len(table), kind == "yields")):
        rows = np.flatnonzero(~np.isnan(table[column]))
        changes_of_yield = np.diff(table[column, rows])
        for place in _leaps(changes_of_yield)[:1]:
            cell = cell_in_words(frame, column, rows[place + 1])
            jumps[column] = f"{cell} moves by {changes_of_yield[place]:.3g}"

    for column in np.flatnonzero((still >= STALE_ROWS - 1) & (least < most)):
        values = table[column]
        rows = np.flatnonzero(~np.isnan(values))
        with np.errstate(invalid="ignore"):
            moves = values[rows] if changes else np.diff(values[rows])
        if run := _stale_run(moves[changes:]):
            runs[column] = f"{cell_in_words(frame, column, rows[run[0]])} for {run[1]:,} rows"
        elif kind not in (None, "yields") and _seems_filled(moves):
            idle[column] = (
                f"{show(frame.columns[int(column)])} on {np.mean(moves == 0):.0%} of its rows"
            )

    for place, name in enumerate(frame.columns.tolist() if kind == "prices" else ()):
        if isinstance(name, str) and key(name) in _ACCOUNTS and (n := _payments(table[place])):
            paid[np.intp(place)] = f"{show(name)} has {n:,}"

    found = [
        ("marker", marked, "a value may only mark a gap, but others are as low"),
        ("jump", jumps, "suspect jumps, as from a change of unit or a slipped decimal mark"),
        ("split", splits, "jumps that look like unadjusted splits"),
        ("stale_values", runs, "stale or pegged values, which stay the same"),
        (
            "filled_gaps",
            idle,
            "no move far more often than rounding explains, which lowers the VaR",
        ),
        ("cash_flows", paid, "lone jumps in an account's value, like deposits or withdrawals"),
    ]
    return [
        about(
            code,
            _warning(what, list(cases.values()), _CURES[code]),
            frame.columns[np.array(list(cases))],
        )
        for code, cases, what in found
        if cases
    ]


def _jump(ratios: Floats) -> tuple[int, str] | None:
    """The place of a price's first jump that no market makes. Claims jump at every row."""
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
    return int(large[first]), f"{way} {np.exp(abs(sizes[first])):,.0f}-fold{back}"


def _leaps(changes: Floats) -> Rows:
    """The places of the changes that no yield makes, unless it is in another unit or missing."""
    sizes = np.abs(changes)
    usual = np.quantile(sizes[sizes > 0], 0.6) if sizes.any() else 0
    return np.flatnonzero(sizes > max(_LEAP * usual, _LEAST_LEAP))


def _splits(ratios: Floats) -> Iterator[tuple[int, str]]:
    """The place and a description of each jump that is a split's ratio times an ordinary move.

    A crash is followed by wild days, and a split is not. A crash of a third is common enough that a
    split of 3 for 2 has to be followed by calm.
    """
    large = np.flatnonzero((ratios >= _LEAST_JUMP) | (ratios <= 1 / _LEAST_JUMP))
    for place in large if large.size <= 3 + ratios.size / 250 else ():
        before, after = (
            np.abs(np.log(x)) for x in (ratios[max(place - 40, 0) : place], ratios[place + 1 :][:5])
        )
        if before.size + after.size < 5:
            continue
        size, usual = np.log(ratios[place]), 1.25 * np.mean(before if before.size >= 5 else after)
        split = _SPLITS[np.argmin(np.abs(_SPLITS - abs(size)))]
        miss = abs(abs(size) - split)
        if split == _SPLITS[0]:
            likely = size < 0 and miss <= min(2.5 * usual, 0.03) and after.sum() <= 6 * usual
        else:
            likely = miss <= min(5 * usual, 0.1) and after.sum() <= 15 * usual
        if likely and abs(size) > 8 * usual:
            yield int(place), f"{'rises' if size > 0 else 'falls'} {np.exp(split):.3g}-fold"


def false_volatility(losses: Floats, capital: Floats, checked: Mask, may_split: Mask) -> Floats:
    """The volatility that suspect moves add to the next forecast of each `checked` series, or row.

    `capital` is the loss that takes all, which is infinite for a yield. A suspect move is a split
    or a change of unit. Its weight falls with its age, as in a moving average.
    """
    recent = losses[:, -_MEMORY:]
    added = np.zeros(len(losses))
    largest = np.fmax.reduce(np.abs(recent), axis=1, initial=0)
    least = np.where(np.isinf(capital), _LEAST_LEAP, capital * (1 - 1 / _LEAST_JUMP))
    for series in np.flatnonzero(checked & (largest >= least)):
        moves = recent[series][~np.isnan(recent[series])]
        if np.isinf(capital[series]):
            places = _leaps(moves)
        else:
            ratios = np.maximum(1 - moves / capital[series], 1e-12)
            is_suspect = np.abs(np.log(ratios)) >= np.log(_THERE_AND_BACK)
            is_suspect[[place for place, _ in _splits(ratios) if may_split[series]]] = True
            places = np.flatnonzero(is_suspect)
        weights = (1 - _DECAY) * _DECAY ** (moves.size - 1 - places)
        added[series] = np.sqrt(weights @ moves[places] ** 2)
    return added


def is_back_adjusted(prices: Floats) -> bool:
    """Whether a future's prices were shifted by differences so far that their ratios mislead.

    Its moves in points are then as large at its lowest prices as at its highest.
    """
    prices = prices[~np.isnan(prices)]
    if prices.size < 100:
        return False
    levels, points = prices[:-1], np.abs(np.diff(prices))
    low, high = levels <= np.quantile(levels, 0.1), levels >= np.quantile(levels, 0.7)
    in_ratios = (points / levels)[low].mean() / (points / levels)[high].mean()
    return bool(in_ratios > 3 and points[low].mean() > 0.6 * points[high].mean())


def _stale_run(moves: Floats) -> tuple[int, int] | None:
    """The place and the length of the longest run of one value, if it is long."""
    edges = np.flatnonzero(np.concatenate([[True], moves != 0, [True]]))
    lengths = np.diff(edges)
    # A series that only ever moves in steps, such as a policy rate, is not stale between them.
    if lengths.max() < STALE_ROWS or np.median(lengths) > 2 or not np.isfinite(moves).all():
        return None
    return int(edges[np.argmax(lengths)]), int(lengths.max())


def _seems_filled(moves: Floats) -> bool:
    """Whether many moves are 0, though no tick rounds the small moves beside them away.

    A tenth of unrounded moves are below a fifth of their median. A tick that makes so many zeros
    leaves none there.
    """
    still = moves == 0
    if np.count_nonzero(still) < _MOST_STILL * still.size or not moves.min() < 0 < moves.max():
        return False
    beside = np.abs(moves[~still & (np.roll(still, 1) | np.roll(still, -1))])
    return beside.size >= 30 and bool(np.mean(beside < np.median(beside) / 5) > 0.05)


def _payments(values: Floats) -> int:
    """The jumps between calm days, if there are more than a heavy tail explains."""
    sizes = np.abs(np.diff(np.log(values[values > 0])))
    usual = np.median(sizes) if sizes.size else 0
    lone = (sizes > 10 * usual) & (np.roll(sizes, 1) + np.roll(sizes, -1) < 6 * usual)
    return int(lone.sum()) * bool(lone.sum() > 1 + sizes.size / 250)


def misprinted(prices: Floats) -> Mask:
    """The series, one a row, whose last price seems to be in another unit than those before.

    Within a year it jumped 50-fold, or within a week 8-fold, and it has not come back.
    """
    recent, result = prices[:, -250:], np.zeros(len(prices), bool)
    wide = np.fmax.reduce(recent, axis=1) >= _THERE_AND_BACK * np.fmin.reduce(recent, axis=1)
    for series in np.flatnonzero(wide):
        logs = np.log(recent[series][recent[series] > 0])
        least = np.log(np.where(np.arange(logs.size - 1, 0, -1) > 5, _ONE_WAY, _THERE_AND_BACK))
        for place in np.flatnonzero(np.abs(np.diff(logs)) >= least):
            before = np.median(logs[max(place - 20, 0) : place + 1])
            result[series] |= abs(logs[-1] - before) >= np.log(_THERE_AND_BACK)
    return result


def frozen(losses: Floats) -> Mask:
    """The series, one a row, that end in a run of no moves which their own past can't explain.

    One that never moves is cash, and is not frozen.
    """
    result = np.zeros(len(losses), bool)
    for series in np.flatnonzero(~(np.abs(losses[:, -_FROZEN_ROWS:]) > 0).any(axis=1)):
        moved = losses[series][~np.isnan(losses[series])] != 0
        if moved.any():
            run = int(np.argmax(moved[::-1]))
            idle = 1 - moved.sum() / (moved.size - run + 1)
            result[series] = run >= _FROZEN_ROWS and idle**run < 1e-5
    return result


def cell_in_words(frame: pd.DataFrame, column: int | np.intp, row: int) -> str:
    place = f"row {row + 1}" if isinstance(frame.index, pd.RangeIndex) else show(frame.index[row])
    return f"{show(frame.columns[int(column)])} at {place}"


def _warning(what: str, cases: list[str], cure: str) -> str:
    rest = len(cases) - _MOST_SHOWN
    more = f"; and {rest:,} more series" if rest > 0 else ""
    return f"{what}: {'; '.join(cases[:_MOST_SHOWN])}{more}. Nothing was changed. {cure}."

"""Whether returns are fractions, percent or money: as the user said, or else as their sizes show.

A unit is held as the loss that takes all: 1, 100, or infinity for amounts that add up.
"""

from typing import NamedTuple

import numpy as np

from tailjax.files.frames.floats import Floats, Mask

CAPITAL = {"fraction": 1.0, "percent": 100.0, "money": np.inf}
_FIRST = 64  # the values that show a series' unit. Later ones must not change earlier forecasts.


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

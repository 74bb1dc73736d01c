"""Prices that close at different hours, which understates how they move together.

A market that closes early takes up the later markets' news on the next day. The remedy is that of
RiskMetrics (1996) and of Burns, Engle and Mezrich (1998): each early price is moved on by what the
later markets' move that day leads one to expect of it.
"""

from typing import NamedTuple

import numpy as np

from tailjax.files.frames.floats import Floats, Mask

_ROWS, _FEWEST = 1000, 100
_LEAST = 0.2  # correlation with the day before, which must also be 5 standard errors


class Lag(NamedTuple):
    early: Mask
    leaders: Floats  # the weight of each series in the later markets' move


def lag(losses: Floats) -> Lag:
    """Which series, one a row, follow the others' moves of the day before."""
    recent = np.nan_to_num(losses[:, -_ROWS:]).astype(np.float32)
    if len(recent) < 2 or recent.shape[1] < _FEWEST:
        return Lag(np.zeros(len(recent), bool), np.zeros(len(recent)))
    sizes = np.abs(recent).mean(axis=1, keepdims=True) + np.float32(1e-30)
    moves = np.clip(recent / sizes, -3, 3)  # so that no one crash decides it
    moves -= moves.mean(axis=1, keepdims=True)
    moves /= np.linalg.norm(moves, axis=1, keepdims=True) + np.float32(1e-30)
    before, after = moves[:, :-1], moves[:, 1:]
    own, leaders = np.einsum("ij,ij->i", before, after), np.ones(len(moves), np.float32)
    for _ in range(3):  # towards the largest singular vectors of the lagged correlations
        follows = np.maximum(after @ (leaders @ before) - leaders * own, 0)
        leads = np.maximum(before @ (follows @ after) - follows * own, 0)
        leaders = (leads / (leads.max() + np.float32(1e-30))) ** 2
    lead = leaders @ before
    others = lead @ lead - 2 * leaders * (before @ lead) + leaders**2
    correlation = (after @ lead - leaders * own) / np.sqrt(np.maximum(others, 1e-2))
    early = correlation > max(_LEAST, 5 / recent.shape[1] ** 0.5)
    leaders = np.where(early, 0, leaders)
    return Lag(early & leaders.any(), leaders / sizes[:, 0].astype(np.float64))


def catching_up(losses: Floats, found: Lag) -> Floats:
    """For each early series and row, the loss that it is expected to take up on the next."""
    lead, early = found.leaders @ np.nan_to_num(losses), losses[found.early, 1:]
    squares = ~np.isnan(early) @ lead[:-1] ** 2
    betas = np.nan_to_num(early) @ lead[:-1] / np.maximum(squares, 1e-300)
    return np.outer(betas, lead)

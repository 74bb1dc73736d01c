"""The joint model's scenarios for a whole market."""

from contextlib import nullcontext
from typing import NamedTuple

import jax
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tailjax._compiling import optimizing, tuned
from tailjax._cores import lapack_on_one_thread
from tailjax.files.frames.floats import Floats
from tailjax.market.moves import Moves
from tailjax.numerics.namespaces import Values
from tailjax.portfolio.pricing import Scenarios
from tailjax.scenarios import joint

LEAST_ROWS = 50
_BUSY = 0.3  # of the series that had a move within a week. With fewer, a row is a holiday.
# Up to so many factors, or factors times days, optimizing takes seconds and saves a tenth of one.
_FEW_FACTORS, _FEW_MOVES = 32, 640
_CONSTANTS = joint.Constants()


@tuned(in_place=True)
def _past(moves: Values, additive: Values) -> joint.Past:
    return joint.past(moves, additive, _CONSTANTS)


@tuned(in_place=True)
def _drawn(history: joint.Past) -> joint.Shocks:
    return joint.drawn(history, _CONSTANTS)


@tuned(2, in_place=True)
def _lost(history: joint.Past, shocks: joint.Shocks, days: int, additive: Values) -> jax.Array:
    return -joint.moved(history.averages, history.split.span, shocks, days, additive, _CONSTANTS).T


def _window(moves: Moves, first: int, stop: int) -> Floats:
    """As fractions, with NaN in front up to a length that many share."""
    losses = moves.losses[:, max(first, stop - joint.MOST_DAYS) : stop]
    present = np.count_nonzero(~np.isnan(losses), axis=0)
    busy = present >= _BUSY * sliding_window_view(np.pad(present, (6, 0)), 7).max(axis=1)
    window = np.full((-(-losses.shape[1] // 512) * 512, len(losses)), np.nan)
    window[len(window) - busy.sum() :] = losses[:, busy].T / -np.where(
        np.isinf(moves.capital), 1, moves.capital
    )
    return window


class Drawn(NamedTuple):
    """The model's shocks, and the spanned assets whose residuals some of them are."""

    shocks: joint.Shocks
    spanned: frozenset[int]


def _spanned(history: joint.Past) -> frozenset[int]:
    return frozenset(history.split.span.asset.tolist())


def shocks(moves: Moves, first: int, stop: int) -> Drawn:
    """The model's shocks, drawn from these rows."""
    with jax.enable_x64(True), optimizing(True):
        history = _past(_window(moves, first, stop), np.isinf(moves.capital))
        return Drawn(_drawn(history), _spanned(history))


def scenarios(
    moves: Moves,
    first: int,
    stop: int,
    days: int,
    drawn: Drawn | None = None,
    *,
    daily: bool = False,
) -> Scenarios:
    """The moves over the `days` after these rows. A factor with too few days has NaN.

    With shocks that were `drawn` earlier, only the volatilities are new, unless other assets are
    spanned now. Say `daily` if this is one of many calls, for which optimizing always pays.
    """
    window, additive = _window(moves, first, stop), np.isinf(moves.capital)
    is_large = daily or len(additive) > _FEW_FACTORS
    threads = nullcontext() if is_large else lapack_on_one_thread()
    with jax.enable_x64(True), optimizing(is_large), threads:
        history = _past(window, additive)
        if drawn is None or drawn.spanned != _spanned(history):
            drawn = Drawn(_drawn(history), _spanned(history))
        with optimizing(is_large or len(additive) * days > _FEW_MOVES):
            lost = np.array(_lost(history, drawn.shocks, days, additive))
    np.minimum(lost, 1 - 1e-9, out=lost, where=~additive[:, None])
    lost *= np.where(additive, 1, moves.capital)[:, None]
    is_short = np.count_nonzero(~np.isnan(window), axis=0).max() < LEAST_ROWS
    lost[~np.asarray(history.known) | is_short] = np.nan
    return Scenarios(lost, days)

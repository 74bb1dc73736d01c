"""Putting a chunk's forecasts on trial in NumPy, against simulations that the whole job shares.

Hits are few, so the tests take less time than it would to compile them.
"""

from collections.abc import Callable, Iterator
from functools import cache, lru_cache, partial
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailjax.engine.padding import Shape
from tailjax.evaluation import draws
from tailjax.evaluation.record import Records
from tailjax.evaluation.simulation import Null, least_tie
from tailjax.evaluation.trial import Trial
from tailjax.files.frames.floats import Floats
from tailjax.numerics.namespaces import counts
from tailjax.verbs.backtests.threefry import uniforms

Columns = dict[str, NDArray[Any]]

_CELLS = 2**17  # in a chunk
_AT_ONCE = 32  # series regressed together, few enough for their simulations to stay in the cache
_DOUBT = 3e-5  # well above the rounding of float32
_SHORT = 100  # in fewer days, a regression may be too nearly singular for float32


def chunks_for(days: int, cells: int) -> Shape:
    """For series that each take so many `cells`. Nothing is padded."""
    return Shape(int(np.clip(_CELLS // cells, 1, 256)), days)


class Simulations:
    """The simulated records for series of up to `size` days, each kind made when first needed."""

    def __init__(self, p: float, size: int, count: int, seed: int) -> None:
        self.uniforms = cache(partial(uniforms, seed))
        self._p, self._size, self._count = p, size, count
        self._draws = cache(self._draw)
        self._drawing = Lock()
        self._nulls = lru_cache(64)(self._null)

    def p_values(self, trial: Trial, tests: dict[str, Callable[..., Any]]) -> Columns:
        """A column for each of `tests`, which are called like the methods of `Null`."""
        columns = {name: np.empty(len(trial.n)) for name in tests}
        shocks = draws.nearest_shocks(trial.losses, trial.var) if trial.days > 1 else 0 * trial.n
        for (n, shock), alike in groups(trial.n, shocks):
            null = self._nulls(n, trial.days, shock)
            for name, test in tests.items():
                columns[name][alike] = test(null, trial, alike)
        return columns

    def _draw(self, days: int, shock: int) -> draws.Draws:
        how = self.uniforms, self._p, self._size, self._count
        if days == 1:
            return draws.independent(*how)
        return draws.overlapping(*how, days, draws.SHAPES[shock])

    def _null(self, n: int, days: int, shock: int) -> Null:
        """Only the rows that hold a hit, and the records with the most first: both save work."""
        with self._drawing:
            drawn = self._draws(days, shock)
        hits = np.count_nonzero(drawn.day < n, axis=0)
        order = np.argsort(-hits)
        day, excess = (x[: max(hits.max(), 1)].take(order, axis=1) for x in drawn[:2])
        records = Records(day, np.full((1, 1), n, np.int32), np.float64(self._p), days)
        return Null(records, excess, drawn.reach)


def dynamic_quantile(null: Null, trial: Trial, own: NDArray[np.intp]) -> Floats:
    """`Null.dynamic_quantile`, which is most of the work, several times as fast.

    It ranks in float32, and again in float64 where that leaves a rank in doubt.
    """
    statistic, explained = trial.dynamic_quantile.statistic[own], null.records.on_lags.explained
    least = least_tie(statistic) * trial.p * (1 - trial.p)
    p_values = np.full(own.size, np.nan)
    for i in range(0, own.size if trial.n[own[0]] >= _SHORT else 0, _AT_ONCE):
        some = slice(i, i + _AT_ONCE)
        added = null.added(trial, own[some], np.float32)
        needed = (least[some] - explained[:, None]).astype(np.float32)
        few, many = (counts(added * x >= needed) for x in (1 - _DOUBT, 1 + _DOUBT))
        p_values[some] = np.where(few == many, (1 + few) / (1 + len(added)), np.nan)
    doubted = np.flatnonzero(np.isnan(p_values))
    for i in range(0, doubted.size, _AT_ONCE):
        places = doubted[i : i + _AT_ONCE]
        p_values[places] = null.dynamic_quantile(trial, own[places])
    return np.where(np.isnan(statistic), np.nan, p_values)


def groups(*keys: NDArray[np.intp]) -> Iterator[tuple[tuple[int, ...], NDArray[np.intp]]]:
    """Each combination of `keys` that occurs, and the places that have it."""
    found: dict[tuple[int, ...], list[int]] = {}
    for place, key in enumerate(zip(*(x.tolist() for x in keys), strict=True)):
        found.setdefault(key, []).append(place)
    return ((key, np.array(places)) for key, places in found.items())


def by_overlap(
    columns: Callable[..., Columns], tested: NDArray[np.bool_], days: int, tables: list[Floats]
) -> Columns:
    """`columns(overlap, *tables)` for each set of series in which as many forecasts overlap.

    That is `days` for a forecast in every row, and 1 if the `tested` rows are `days` apart.
    """
    overlaps = np.full(len(tested), days)
    if days > 1:
        for i in np.flatnonzero(~tested.all(axis=1) & (tested.sum(axis=1) > 1)):
            overlaps[i] = np.ceil(days / np.median(np.diff(np.flatnonzero(tested[i]))))
    with np.errstate(all="ignore"):
        if np.ptp(overlaps) == 0:
            return columns(int(overlaps[0]), *tables)
        sets = list(groups(overlaps))
        parts = [columns(overlap, *(x[own] for x in tables)) for (overlap,), own in sets]
    order = np.argsort(np.concatenate([own for _, own in sets]))
    return {name: np.concatenate([x[name] for x in parts])[order] for name in parts[0]}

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
from tailjax.evaluation.simulation import Null
from tailjax.evaluation.trial import Trial
from tailjax.files.frames.floats import Floats
from tailjax.verbs.backtests import many_series
from tailjax.verbs.backtests.threefry import uniforms

Columns = dict[str, NDArray[Any]]

_CELLS = 2**18  # in a chunk
_AT_ONCE = 16  # series regressed together, few enough for their simulations to stay in the cache


def chunks_for(days: int, cells: int) -> Shape:
    """For series that each take so many `cells`. Nothing is padded."""
    return Shape(int(np.clip(_CELLS // cells, 1, 512)), days)


class Simulations:
    """Simulated records for so many `series` of up to `size` days, made when first needed."""

    def __init__(self, p: float, series: int, size: int, count: int, seed: int) -> None:
        self._is_large = series >= many_series.LEAST_SERIES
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

    def dynamic_quantile(self, null: Null, trial: Trial, own: NDArray[np.intp]) -> Floats:
        """`Null.dynamic_quantile`, by the quickest way for the size of the job."""
        if self._is_large and own.size >= _AT_ONCE:
            return many_series.dynamic_quantile(null, trial, own)
        parts = np.array_split(own, -(-own.size // _AT_ONCE))
        return np.concatenate([null.dynamic_quantile(trial, some) for some in parts])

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

"""Putting a chunk's forecasts on trial in NumPy, against simulations that the whole job shares.

Hits are few, so the tests take less time than it would to compile them.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailjax.engine.padding import Shape
from tailjax.evaluation import draws
from tailjax.evaluation.record import Records
from tailjax.evaluation.simulation import Null
from tailjax.evaluation.trial import Trial
from tailjax.inputs.frames import Floats
from tailjax.tables.threefry import uniforms

Columns = dict[str, NDArray[Any]]

_CELLS = 2**17  # in a chunk
_AT_ONCE = 32  # series ranked together, few enough for their simulations to stay in the cache


def chunks_for(days: int, cells: int) -> Shape:
    """For series that each take so many `cells`. Nothing is padded."""
    return Shape(int(np.clip(_CELLS // cells, 1, 256)), days)


class Simulations:
    """The simulated records for series of up to `size` days, each kind made when first needed."""

    def __init__(self, p: float, size: int, count: int, seed: int) -> None:
        self.uniforms = partial(uniforms, seed)
        self._p, self._size, self._count = p, size, count
        self._draws = lru_cache(None)(self._draw)
        self._nulls = lru_cache(64)(self._null)

    def p_values(self, trial: Trial, tests: dict[str, Callable[..., Any]]) -> Columns:
        """For each of `tests`, which are methods of `Null`, a column with a row for each series."""
        columns = {name: np.empty(len(trial.n)) for name in tests}
        laws = draws.likest_law(trial.losses, trial.var) if trial.days > 1 else 0 * trial.n
        for (n, law), alike in groups(trial.n, laws):
            null = self._nulls(n, trial.days, law)
            for name, test in tests.items():
                step = _AT_ONCE if test is Null.dynamic_quantile else len(alike)
                for i in range(0, len(alike), step):
                    columns[name][alike[i : i + step]] = test(null, trial, alike[i : i + step])
        return columns

    def _draw(self, days: int, law: int) -> draws.Draws:
        how = self.uniforms, self._p, self._size, self._count
        if days == 1:
            return draws.independent(*how)
        return draws.overlapping(*how, days, draws.SHAPES[law])

    def _null(self, n: int, days: int, law: int) -> Null:
        """Only the rows that hold a hit, and the records with the most first: both save work."""
        drawn = self._draws(days, law)
        hits = np.count_nonzero(drawn.day < n, axis=0)
        day, excess = (x[: max(hits.max(), 1)].take(np.argsort(-hits), axis=1) for x in drawn)
        return Null(Records(day, np.full((1, 1), n, np.int32), np.float64(self._p), days), excess)


def groups(*keys: NDArray[Any]) -> Iterator[tuple[tuple[int, ...], NDArray[np.intp]]]:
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

"""The echo of quarterly earnings: the surprises that came whole quarters before the next day.

A surprise is how far a day's move, its opening gap or its volume went beyond the usual. A company
tends to report on one weekday, so most of the echo comes from multiples of 91 days before.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.dynamic.pooled.inputs import Inputs, weekday
from tailjax.dynamic.pooled.state import inverse
from tailjax.numerics.compiler import loops

KINDS = {"moves": "date", "gaps": "opening", "volumes": "volume"}  # with the input that each needs
FEATURES = 7
MEMORY = 750  # days that hold the longest lag, even for a series that trades on weekends

_QUARTER = 91
# Each feature is a weighted sum of the surprises so many quarters and days from the next day.
_Terms = dict[tuple[int, int], float]
_SUMS: tuple[_Terms, ...] = (
    {(1, 0): 0.4, (2, 0): 0.3, (3, 0): 0.3},
    {(4, 0): 1.0},
    {(5, 0): 0.35, (6, 0): 0.15, (7, 0): 0.15, (8, 0): 0.35},
    {(1, -7): 0.15, (2, -7): 0.15, (3, -7): 0.15, (4, -7): 0.15, (5, -7): 0.2, (8, -7): 0.2},
    {(1, 7): 0.35, (2, 7): 0.35, (3, 7): 0.3},
    {(1, -1): 0.2, (1, 1): 0.2, (4, -1): 0.4, (4, 1): 0.2},
    {(quarters, days): 0.5 for quarters in (1, 4) for days in range(14)},
)
_RATE = 0.06


class Usual(NamedTuple):
    """For each kind: the days seen, and the usual size."""

    n: dict[str, Array]
    size: dict[str, Array]


def start(kinds: list[str], zero: Array) -> Usual:
    return Usual(dict.fromkeys(kinds, zero), dict.fromkeys(kinds, zero))


def step(before: Usual, loss: Array, day: Inputs[Array]) -> tuple[Usual, dict[str, Array]]:
    """With the day's surprises."""
    seen, after, ratios, surprises = jnp.isfinite(loss), Usual({}, {}), {}, {}
    for kind, value in zip(KINDS, (loss, day.opening, day.volume), strict=True):
        if value is None:
            continue
        n, usual, known = before.n[kind], before.size[kind], seen & jnp.isfinite(value)
        size = jnp.where(known, jnp.abs(value), 0)
        # Gaps are measured against moves too, for where a market nearly always opens unchanged.
        unit = usual + 0.3 * before.size["moves"] if kind == "gaps" else usual
        ratio = ratios[kind] = size * inverse(unit)
        if kind == "volumes":  # those of expiry days move no price, and count for little
            surprise = jnp.clip(ratio - 1.4, 0, 2) * (0.3 + 0.5 * jnp.minimum(ratios["moves"], 5))
        else:
            surprise = jnp.clip(ratio - (2.5 if kind == "moves" else 1.5), 0, 6)
        size = jnp.where((n >= 5) & (usual > 0), jnp.minimum(size, 6 * usual), size)
        after.n[kind] = jnp.where(known, n + 1, n)
        rate = jnp.where(known, jnp.where(n < 5, 0.3, _RATE).astype(n.dtype), 0)
        after.size[kind] = usual + rate * (size - usual)
        surprises[kind] = jnp.where(n >= 15, surprise, 0)
    return after, surprises


class History(NamedTuple):
    """The surprises of each kind on some `dates`, which rise."""

    dates: Array
    surprises: dict[str, Array]

    def _sums(self, dates: Array, sums: tuple[_Terms, ...]) -> dict[str, tuple[Array, ...]]:
        """Rows are found in a table by their date, modulo its size, where the earliest is kept."""
        if dates.ndim > 1:  # each series has its own
            axes = History(1 if self.dates.ndim > 1 else None, 1)  # type: ignore[arg-type]
            return jax.vmap(partial(History._sums, sums=sums), (axes, 1), 1)(self, dates)
        rows = self.dates.size
        size = 1 << (3 * rows + 1000).bit_length()
        known = _whole(self.dates)
        cells = jnp.where(jnp.isfinite(self.dates), known & (size - 1), size)
        table = jnp.full(size, rows - 1, jnp.int32)
        table = table.at[cells].min(jnp.arange(rows, dtype=jnp.int32), mode="drop")
        lookups = []
        for terms in sums:
            lags = jnp.array([q * _QUARTER - days for q, days in terms], jnp.int32)
            wanted = _whole(dates)[None] - lags[:, None]
            places = table.at[wanted & (size - 1)].get(mode="clip")
            weights = jnp.array(list(terms.values()), dates.dtype)[:, None]
            exact = known.at[places].get(mode="clip") == wanted
            lookups.append((places, jnp.where(exact, weights, 0)))
        return {
            kind: tuple(_weighted_sum(surprises, *x) for x in lookups)
            for kind, surprises in self.surprises.items()
        }

    def expected(self, dates: Array) -> dict[str, Array]:
        """The surprises that came a quarter and a year before each of `dates`."""
        return {kind: x for kind, (x,) in self._sums(dates, ({(1, 0): 1.0, (4, 0): 1.0},)).items()}

    def echoes(self, dates: Array) -> dict[str, tuple[Array, ...]]:
        """The features, for the next day from Monday to Friday after each of `dates`."""
        today = weekday(dates)
        return self._sums(dates + jnp.where(today < 4, 1, 7 - today), _SUMS)


def _weighted_sum(values: Array, places: Array, weights: Array) -> Array:
    """The sum of `weights * values[places]` down each column.

    It is a loop, for XLA would else fuse in a later transposition, and read from far apart.
    """

    def add(total: Array, term: tuple[Array, Array]) -> tuple[Array, None]:
        place, weight = term
        return total + weight * values.at[place].get(mode="clip"), None

    weights = weights.reshape(*weights.shape, *[1] * (values.ndim - 1))
    zeros = jnp.zeros((places.shape[1], *values.shape[1:]), values.dtype)
    total: Array = loops.scan(add, zeros, (places, weights), unroll=len(places) <= 2)[0]
    return total


def _whole(dates: Array) -> Array:
    """A missing date is one that no lag leads to."""
    return jnp.where(jnp.isfinite(dates), dates, -(2.0**30)).astype(jnp.int32)

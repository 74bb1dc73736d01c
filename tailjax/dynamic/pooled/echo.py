"""The echo of quarterly earnings: the surprises that came whole quarters before the next day.

A surprise is how far a day's move, its opening gap or its volume went beyond the usual. A company
tends to report on one weekday, so most of the echo comes from multiples of 91 days before.
"""

from itertools import accumulate
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tailjax.dynamic.pooled.columns import weighted_sum
from tailjax.dynamic.pooled.inputs import Inputs, weekday
from tailjax.dynamic.pooled.state import inverse

KINDS = {"moves": "date", "gaps": "opening", "volumes": "volume"}  # with the input that each needs
FEATURES = 7
MEMORY = 750  # days that hold the longest lag, even for a series that trades on weekends

_QUARTER = 91
# Each feature is a weighted sum of the surprises so many quarters and days from the next day.
_SUMS: tuple[dict[tuple[int, int], float], ...] = (
    {(1, 0): 0.4, (2, 0): 0.3, (3, 0): 0.3},
    {(4, 0): 1.0},
    {(5, 0): 0.35, (6, 0): 0.15, (7, 0): 0.15, (8, 0): 0.35},
    {(1, -7): 0.15, (2, -7): 0.15, (3, -7): 0.15, (4, -7): 0.15, (5, -7): 0.2, (8, -7): 0.2},
    {(1, 7): 0.35, (2, 7): 0.35, (3, 7): 0.3},
    {(1, -1): 0.2, (1, 1): 0.2, (4, -1): 0.4, (4, 1): 0.2},
)
_AHEAD = (1, 4)  # quarters before, whose next two weeks are summed for the last feature
_FORTNIGHT = 14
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

    def _places(self, dates: Array, lags: list[int]) -> tuple[Array, Array]:
        """The days so long before `dates`, and the first rows on or after them."""
        wanted = dates[None] - jnp.array(lags, dates.dtype)[:, None]
        return wanted, jnp.searchsorted(self.dates, wanted)

    def _on(self, dates: Array, terms: dict[int, float]) -> tuple[Array, Array]:
        """For each lag of `terms`: the rows, and its weight where there is such a row."""
        wanted, places = self._places(dates, list(terms))
        weights = jnp.array(list(terms.values()), dates.dtype)[:, None]
        return places, jnp.where(self.dates.at[places].get(mode="clip") == wanted, weights, 0)

    def _fortnights(self, dates: Array) -> tuple[Array, Array]:
        wanted, first = self._places(dates, [q * _QUARTER for q in _AHEAD])
        places = first[:, None] + jnp.arange(_FORTNIGHT, dtype=first.dtype)[None, :, None]
        within = self.dates.at[places].get(mode="clip") < wanted[:, None] + _FORTNIGHT
        weights = (within & (places < self.dates.size)).astype(dates.dtype) / len(_AHEAD)
        return places.reshape(-1, dates.size), weights.reshape(-1, dates.size)

    def expected(self, dates: Array) -> dict[str, Array]:
        """The surprises that came a quarter and a year before each of `dates`."""
        terms = self._on(dates, {_QUARTER: 1.0, 4 * _QUARTER: 1.0})
        return {kind: weighted_sum(x, *terms) for kind, x in self.surprises.items()}

    def echoes(self, dates: Array) -> dict[str, tuple[Array, ...]]:
        """The features, for the next day from Monday to Friday after each of `dates`."""
        today = weekday(dates)
        dates = dates + jnp.where(today < 4, 1, 7 - today)
        terms = {q * _QUARTER - days: x for each in _SUMS for (q, days), x in each.items()}
        ends = list(accumulate(len(x) for x in _SUMS[:-1]))
        places, weights = (jnp.split(x, ends) for x in self._on(dates, terms))
        sums = [*zip(places, weights, strict=True), self._fortnights(dates)]
        return {
            kind: tuple(weighted_sum(surprises, *x) for x in sums)
            for kind, surprises in self.surprises.items()
        }

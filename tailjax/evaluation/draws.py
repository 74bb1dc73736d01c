"""Simulated records of right forecasts: the day of each hit, and how far it went past the VaR.

Forecasts of one day have independent hits. Those of several days overlap, so their hits come in
runs, which are longer the more a period's loss is the work of one day. Such records are cut from
the moving sums of a long row of shocks, whose tails are about as heavy as the series' own.
"""

from collections.abc import Callable
from math import ceil, log1p, sqrt
from typing import NamedTuple

from tailjax.numerics.namespaces import Values, counts, masked, namespace, places_of_largest

Uniforms = Callable[[int, int], Values]
"""Gives so many rows and columns of float32 from [0, 1). More rows leave the first as they were."""

SHAPES = (0.1, 0.02, -0.06, -0.14, -0.24, -0.4)
"""Of the shocks' Tukey lambda distributions: from nearly normal to a tail index of 0.4."""
_FLATNESS = (
    0.789,
    0.776,
    0.757,
    0.727,
    0.657,
)  # halfway between the distributions' medians in 1,000 days
_SHOCKS = 2**21
_RUN = 4  # periods' worth of hits that a record takes from one place among the shocks
_EVI = 1 / 3  # of the excesses of one day


class Draws(NamedTuple):
    """A column for each record, which runs on past the days asked for."""

    day: Values
    excess: Values
    """(loss − VaR) / (ES − VaR), whose expectation is 1."""
    reach: Values = None
    """For overlapping days, ES − VaR over the losses' standard deviation."""


def independent(uniforms: Uniforms, p: float, size: int, draws: int) -> Draws:
    """Records of `size` forecasts of one day each."""
    chances = uniforms(min(ceil(size * p + 6 * sqrt(size * p)) + 4, size), draws)
    xp = namespace(chances)
    waits = xp.minimum(xp.log1p(-chances) / log1p(-p), size).astype("int32")
    # A record's excesses come from its neighbour's numbers, so they don't depend on its waits.
    excess = pareto_excesses(xp.roll(chances, 1, axis=1))
    return Draws(xp.cumsum(waits + 1, axis=0, dtype="int32") - 1, excess)


def pareto_excesses(chances: Values) -> Values:
    xp = namespace(chances)
    return xp.expm1(-_EVI * xp.log1p(-chances)) * (1 - _EVI) / _EVI


def overlapping(
    uniforms: Uniforms, p: float, size: int, draws: int, days: int, shape: Values
) -> Draws:
    """Records of `size` forecasts of `days` days each, for shocks of this one of `SHAPES`."""
    chances = uniforms(1, _SHOCKS)[0] + 2.0**-24
    xp, k = namespace(chances), min(max(round(p * _SHOCKS), 2), _SHOCKS - 1)
    shocks = (chances**shape - (1 - chances) ** shape) / shape
    totals = xp.cumsum(xp.concatenate([shocks, shocks[:days]]))  # around a circle
    sums = totals[days:] - totals[:-days]
    places = places_of_largest(sums, k)
    excess = sums[places] - sums[places].min()
    gaps = (places - xp.roll(places, 1)) % _SHOCKS

    # Records begin evenly around the circle. Long ones jump on it, so that no two stay alike.
    slots = min(ceil(size * p + 6 * sqrt(size * p * days)) + 4 * days, size)
    slot, run = xp.arange(slots, dtype="int32"), _RUN * days
    origin = xp.arange(draws, dtype="int32") * max(_SHOCKS // draws, 1) % _SHOCKS
    first = xp.searchsorted(places, origin).astype("int32") % k
    jumps = (k * uniforms(slots // run + 1, draws)[1:]).astype("int32")
    taken = (xp.concatenate([first[None], jumps])[slot // run] + (slot % run)[:, None]) % k
    waits = xp.concatenate([((places[first] - origin) % _SHOCKS)[None], gaps[taken[1:]]])
    day = xp.cumsum(xp.minimum(waits, size), axis=0, dtype="int32")
    return Draws(day, (excess / excess.mean())[taken], excess.mean() / sums.std())


def nearest_shocks(losses: Values, var: Values) -> Values:
    """For each series, the place in `SHAPES` of the shocks that are most like its own.

    From one row to the next, a period's loss gains a day and loses one. The heavier the days'
    tails, the lower that change's mean size is beside its root mean square.
    """
    xp, moves = namespace(losses), abs((losses[:, 1:] - losses[:, :-1]) / var[:, :-1])
    seen = xp.isfinite(moves)
    moves, n = masked(seen, moves, 0), counts(seen, 1).astype(moves.dtype)
    flatness = moves.sum(axis=1) / xp.sqrt(n * (moves**2).sum(axis=1))
    return sum((flatness < x).astype("int32") for x in _FLATNESS)

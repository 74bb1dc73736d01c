"""The supervisor's backtest (Basel Committee 1996): the exceptions of the last 250 days."""

import math

import numpy as np

from tailjax.evaluation.trial import zone
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.numerics import binomial
from tailjax.numerics.namespaces import masked

YEAR = 250
_PLUS_FACTORS = np.array([0, 0, 0, 0, 0, 0.4, 0.5, 0.65, 0.75, 0.85, 1])  # for 0 to 10 or more


def last_year(losses: Floats, var: Floats) -> tuple[Rows, Rows]:
    """Each series' hits on its last 250 days that have both, and how many such days it has."""
    if not np.isnan(losses[:, -YEAR:] + var[:, -YEAR:]).any():
        is_hit = losses[:, -YEAR:] > var[:, -YEAR:]
        return np.count_nonzero(is_hit, axis=1), np.full(len(is_hit), is_hit.shape[1])
    both = ~np.isnan(losses + var) | (np.isinf(losses) & ~np.isnan(var))
    recent = both & (np.cumsum(both[:, ::-1], axis=1, dtype=np.int32)[:, ::-1] <= YEAR)
    return np.count_nonzero(recent & (losses > var), axis=1), np.count_nonzero(recent, axis=1)


def zones(hits: Rows, days: Rows, p: float) -> Rows:
    """0 for green, 1 for yellow and 2 for red, and −1 where there are no days."""
    result = np.full(len(hits), -1)
    for n in np.unique(days[days > 0]):
        own = hits[days == n]
        with np.errstate(divide="ignore"):  # more hits than days have no chance
            result[days == n] = zone(n, own, binomial.cdf(own, n, np.float64(p), YEAR))
    return result


def plus_factors(hits: Rows, days: Rows, p: float) -> Floats:
    """The table is only for a whole year of the 99% VaR."""
    return np.where(
        (days == YEAR) & math.isclose(p, 0.01), _PLUS_FACTORS[np.minimum(hits, 10)], np.nan
    )


def knows_its_day(losses: Floats, var: Floats) -> Mask:
    """The series whose VaR rises on the very days of large moves, and not on the days after."""
    losses, var = losses[:, -YEAR:], var[:, -YEAR:]
    with np.errstate(all="ignore"):
        rises, sizes = var[:, 1:] / var[:, :-1], np.abs(losses[:, 1:]) / var[:, :-1]
        known = np.isfinite(rises + sizes)
        n = known.sum(axis=1)
        x, y = (
            masked(known, z - (masked(known, z, 0).sum(axis=1) / n)[:, None], 0)
            for z in (np.clip(rises, 0.5, 1.5), np.minimum(sizes, 1.5))
        )
        squares = np.vecdot(x, x)
        correlation = np.vecdot(x, y) / np.sqrt(squares * np.vecdot(y, y))
        varies = squares > 1e-18 * x.shape[1]
        return np.asarray((correlation > np.maximum(0.45, 5 / np.sqrt(n))) & varies)

"""Whether some forecasters' scores are lower than others' by more than chance.

Daily scores go in, with consecutive days and then NaN on the last axis, and p-values come out.
"""

from math import pi, sqrt

from tailjax.evaluation.draws import Uniforms
from tailjax.evaluation.scores import mean_score
from tailjax.numerics.arrays import epsilon
from tailjax.numerics.namespaces import Values, counts, erfc, masked, namespace

_LEAST_PERIODS = 10


def of_differences(differences: Values, days: int) -> tuple[Values, Values]:
    """Diebold and Mariano's statistic and its p-value."""
    xp, (mean, parts, freedom) = namespace(differences), _mean_and_error(differences, days)
    statistic = xp.where(mean == 0, 0, mean / xp.sqrt((parts**2).sum(axis=-1)))
    return statistic, erfc(abs(_as_normal(statistic, freedom, days)) / sqrt(2))


def confidence_set(scores: Values, days: int, normals: Values) -> Values:
    """Hansen, Lunde and Nason's p-values, by series and method, with their range statistic.

    A series' methods have scores on the same days, or on none. One with none gets NaN, and one with
    an infinite score 0. `normals` has a row for each method and a column for each draw.
    """
    xp, overall = namespace(scores), mean_score(scores)
    alive, methods = xp.isfinite(overall), xp.arange(scores.shape[1], dtype="int32")[None]
    best = xp.argmin(xp.where(alive, overall, xp.inf), axis=1)[:, None, None]
    mean, parts, freedom = _mean_and_error(scores - xp.take_along_axis(scores, best, axis=1), days)
    judged = alive & ~xp.isnan(mean)
    # The errors of the means are jointly normal, with the covariance `factor` `factor`'.
    factor = xp.linalg.qr(xp.where(judged[:, :, None], parts, 0).mT, mode="r").mT
    apart = factor[:, :, None] - factor[:, None]
    error = xp.sqrt((apart**2).sum(axis=3))
    distinct = error > 1000 * epsilon(error) * error.max(axis=(1, 2), keepdims=True)
    lead = mean[:, :, None] - mean[:, None]
    observed = _as_normal(xp.where(lead == 0, 0, lead / error), freedom[:, :, None], days)
    simulated = (
        xp.where(distinct[..., None], apart / error[..., None], 0)
        @ normals[None, None, : factor.shape[2]]
    )

    left, p_values, so_far = judged, xp.ones_like(mean), xp.zeros_like(mean[:, :1])
    for _ in range(scores.shape[1] - 1):
        pairs = left[:, :, None] & left[:, None]
        behind = xp.where(pairs, observed, -xp.inf).max(axis=2)
        largest = xp.where(pairs[..., None], simulated, 0).max(axis=(1, 2))
        as_large = counts(largest >= behind.max(axis=1, keepdims=True), 1).astype(mean.dtype)
        so_far = xp.maximum(so_far, (1 + as_large[:, None]) / (1 + normals.shape[1]))
        out = left & (methods == xp.argmax(behind, axis=1)[:, None].astype("int32"))
        left, p_values = left & ~out, xp.where(out, so_far, p_values)
    return xp.where(judged, p_values, xp.where(overall == xp.inf, xp.zeros_like(mean), xp.nan))


def normals(uniforms: Uniforms, rows: int, draws: int) -> Values:
    """Standard normal numbers, by Box and Muller's rule."""
    chances = uniforms(2 * rows, draws)
    xp = namespace(chances)
    return xp.sqrt(-2 * xp.log1p(-chances[::2])) * xp.cos(2 * pi * chances[1::2])


def _as_normal(t: Values, freedom: Values, days: int) -> Values:
    """For overlapping days, the normal value with about the tail of Student's `t`."""
    xp = namespace(t)
    if days == 1:
        return t
    return xp.sign(t) * xp.sqrt((freedom - 0.5) * xp.log1p(t**2 / freedom))


def _mean_and_error(scores: Values, days: int) -> tuple[Values, Values, Values]:
    """The mean, terms whose products sum to the means' covariance, and its degrees of freedom.

    The mean is NaN for too few days. The terms are moving sums, which give Newey and West's
    estimate with as many lags as they are wide, less one.
    """
    xp, seen, mean = namespace(scores), scores == scores, mean_score(scores)
    n, size = counts(seen, -1).astype(scores.dtype)[..., None], scores.shape[-1]
    more = 2 * (days - 1)  # the lags taper, so they reach well past the overlap
    width = xp.floor(xp.cbrt(n) + 1.00001) + more
    centred = masked(seen, scores - mean[..., None], 0)
    room = [(0, 0)] * (scores.ndim - 1) + [(1, int(size ** (1 / 3)) + 2 + more)]
    totals = xp.cumsum(xp.pad(centred, room), axis=-1)
    day = xp.arange(totals.shape[-1], dtype="int32").reshape(*[1] * (scores.ndim - 1), -1)
    sums = totals - xp.take_along_axis(totals, xp.maximum(day - width.astype("int32"), 0), axis=-1)
    # Taking out the mean takes this much of the variance with it. One day keeps the usual estimate.
    kept = 1 if days == 1 else 1 - width / n
    enough = n[..., 0] >= _LEAST_PERIODS * days
    parts = sums / (n * xp.sqrt(width * kept))
    return xp.where(enough, mean, xp.nan), parts, 1.5 * (n / width)[..., 0]

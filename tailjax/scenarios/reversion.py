"""How much of a day's move is left some days later.

What separates an ETF from its index is mostly noise in the price, such as a premium or a close at
another time. The next days undo it, so it does not add up as a random walk does.
"""

from tailjax.numerics.namespaces import Values, masked, namespace

_ERRORS = 2  # standard ones, within which a ratio is taken to be that of a random walk


def variance_ratios(moves: Values, days: int) -> Values:
    """For each column, the mean square of its sums over `days`, over that of a random walk.

    NaN is missing. Each ratio is moved towards 1, the more so the less it is beyond chance. No mean
    is taken out, so a steady drift, such as a fee, counts as risk.
    """
    xp = namespace(moves)
    seen = ~xp.isnan(moves)
    known, day = masked(seen, moves, 0), xp.arange(len(moves), dtype=moves.dtype)
    totals = xp.cumsum(known, axis=0)
    sums = totals[days:] - totals[:-days]
    # How many of those sums each day is in.
    times = xp.maximum(xp.minimum(day, len(sums)) - xp.maximum(day - days, 0), 0)
    found, of_walk = xp.einsum("ti,ti->i", sums, sums), times @ known**2
    moved = (found > 0) & (of_walk > 0)
    logarithm = xp.log(xp.where(moved, found, 1) / xp.where(moved, of_walk, 1))
    # That of a random walk has about this variance, divided by the number of sums.
    variance = 2 * (2 * days - 1) * (days - 1) / (3 * days)
    squared_errors = logarithm**2 * (times @ seen.astype(moves.dtype) / days) / variance
    return xp.exp(logarithm * (1 - _ERRORS**2 / xp.maximum(squared_errors, _ERRORS**2)))

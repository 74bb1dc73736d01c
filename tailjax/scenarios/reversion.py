"""How much of a day's move is left some days later.

What separates an ETF from its index is mostly noise in the price, such as a premium or a close at
another time. The next days undo it, so it does not add up as a random walk does.
"""

from tailjax.numerics.namespaces import Values, namespace

_ERRORS = 2  # standard ones, within which a ratio is taken to be that of a random walk


def variance_ratios(moves: Values, days: int) -> Values:
    """For each column, the mean square of its sums over `days`, over that of a random walk.

    NaN is missing. Each ratio is moved towards 1, the more so the less it is beyond chance. No mean
    is taken out, so a steady drift, such as a fee, counts as risk.
    """
    xp = namespace(moves)
    seen = ~xp.isnan(moves)
    known = xp.where(seen, moves, 0)
    totals = xp.cumsum(xp.stack([known, known**2, seen.astype(moves.dtype)]), axis=1)
    sums, squares, counts = totals[:, days:] - totals[:, :-days]
    found, of_walk = xp.sum(sums**2, axis=0), xp.sum(squares, axis=0)
    moved = (found > 0) & (of_walk > 0)
    logarithm = xp.log(xp.where(moved, found, 1) / xp.where(moved, of_walk, 1))
    # That of a random walk has about this variance, divided by the number of sums.
    variance = 2 * (2 * days - 1) * (days - 1) / (3 * days)
    squared_errors = logarithm**2 * (xp.sum(counts, axis=0) / days) / variance
    return xp.exp(logarithm * (1 - _ERRORS**2 / xp.maximum(squared_errors, _ERRORS**2)))

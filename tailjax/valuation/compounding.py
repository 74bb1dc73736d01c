"""Losses over several rows, in JAX or NumPy arrays that have a row for each series.

A series' `capital` is the loss that takes all: 1 for fractions, 100 for percent, and infinity for
amounts that add up. A short position's is negative: it is a gain that can't exceed it.
"""

from tailjax.numerics.namespaces import Values, namespace

_NEARLY_ALL = 1 - 1e-9


def _finite(capital: Values, like: Values) -> tuple[Values, Values]:
    xp, capital = namespace(like), capital.reshape(-1, *[1] * (like.ndim - 1))
    return xp.isfinite(capital), xp.where(xp.isfinite(capital), capital, 1)


def to_logs(losses: Values, capital: Values) -> Values:
    """Losses that add up over rows, in the same unit."""
    xp, (finite, capital) = namespace(losses), _finite(capital, losses)
    return xp.where(finite, -capital * xp.log1p(-xp.minimum(losses / capital, _NEARLY_ALL)), losses)


def from_logs(logs: Values, capital: Values) -> Values:
    xp, (finite, capital) = namespace(logs), _finite(capital, logs)
    return xp.where(finite, -capital * xp.expm1(xp.minimum(-logs / capital, 600)), logs)


def capital_of(net: Values, gross: Values) -> Values:
    """Of positions that are held, if all assets move as far, each against its position.

    It is the value of a long portfolio, minus that of a short one, and infinite if they balance.
    """
    xp, tilted = namespace(net), abs(net) > 1e-12 * gross
    return xp.where(tilted, gross**2 / xp.where(tilted, net, 1), xp.inf)

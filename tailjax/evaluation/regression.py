"""The DQ test's regression of hit − p on a constant, earlier hits and other regressors.

It is done in two steps. The first needs only a record's hits, so all series share that of a
simulated record. The second adds what the VaR and the user's regressors explain of the rest.
"""

from functools import reduce
from operator import add
from typing import NamedTuple

from tailjax.numerics.arrays import epsilon
from tailjax.numerics.namespaces import Values, counts, masked, namespace


class OnLags(NamedTuple):
    """The first step, with an entry for each record."""

    explained: Values
    rank: Values
    mixing: Values
    """Takes a centred regressor's products with the hits and with each lag of them to its products
    with the residual and with an orthonormal basis of the lags."""


def on_lags(day: Values, follows: Values, n: Values, p: Values, days: int) -> OnLags:
    """`follows[j]` says for each hit in `day` whether there was one j periods before it."""
    xp, lags = namespace(day), len(follows) - 1
    lag = xp.arange(lags + 1, dtype="int32")
    shifted = day[None] + days * lag[:, None, None]  # the day on which a hit is that lag
    used = (shifted >= lags * days) & (shifted < n[None])
    pairs = counts(used[:, None] & follows[None], axis=2).astype(p.dtype)
    products = pairs[xp.minimum(lag[:, None], lag[None]), abs(lag[:, None] - lag[None])]
    # The constant takes the place of lag 0, which is the hit itself.
    first, eye = lag == 0, xp.eye(lags + 1, dtype=p.dtype)[:, :, None]
    sums = xp.where(first[:, None], (n - lags * days).astype(p.dtype), pairs[:, 0])
    with_hits = products[0] - p * sums
    products = xp.where(first[None, :, None], sums[:, None], products)
    products = xp.where(first[:, None, None], sums[None], products)
    rows, rank = whitened(products, xp.broadcast_to(eye, products.shape), sums)
    basis = xp.stack(rows)
    parts = (basis * with_hits[None]).sum(axis=1)
    overlaps = xp.where(first[None, :, None], 0, basis[1:])
    residual = eye[0] - (parts[1:, None] * overlaps).sum(axis=0)
    mixing = xp.moveaxis(xp.concatenate([residual[None], overlaps]), 2, 0)
    return OnLags((parts**2).sum(axis=0), rank, mixing.copy())


def with_regressors(fit: OnLags, sums: Values, squares: Values) -> tuple[Values, Values]:
    """What the second step adds to the explained squares and to the rank, by record and series.

    Args:
        sums: by record, lag, regressor and series, the regressor's product with the lagged hits.
        squares: by regressor, regressor, record and series, their products with each other.
    """
    xp = namespace(sums)
    mixed = (fit.mixing @ sums.reshape(*sums.shape[:2], -1)).reshape(sums.shape)
    left = squares - xp.einsum("rams,rans->mnrs", mixed[:, 1:], mixed[:, 1:])
    diagonal = xp.stack([squares[i, i] for i in range(len(squares))])
    parts, rank = whitened(left, xp.moveaxis(mixed[:, :1], (2, 1), (0, 1)), diagonal)
    return reduce(add, (part[0] ** 2 for part in parts)), rank


def whitened(products: Values, columns: Values, squares: Values) -> tuple[list[Values], Values]:
    """The rows of L⁻¹ `columns` for `products` = LL', and the rank.

    Axes after the second are a batch. A regressor gets zeros if those before it leave next to
    nothing of its entry in `squares`.
    """
    xp, rows, kept = namespace(products), [], []
    for square in squares:
        new = is_new(products[0, 0], square)
        root = xp.sqrt(masked(new, products[0, 0], xp.inf))[None]
        row, weights = columns[0] / root, products[1:, 0] / root
        products = products[1:, 1:] - weights[:, None] * weights[None]
        columns = columns[1:] - weights[:, None] * row[None]
        rows.append(row)
        kept.append(new)
    return rows, counts(xp.stack(kept))


def is_new(left: Values, square: Values) -> Values:
    """Whether more than rounding is `left` of a regressor's `square` by those before it."""
    return left > epsilon(left) ** 0.6 * square


def standardised(x: Values, n: Values, first: int, after: int) -> Values:
    """By series, regressor and day: `x` centred and scaled from day `first` to `n`, and else 0.

    A regressor that varies only by rounding becomes 0. So many more zeros come `after`.
    """
    xp, first = namespace(x), min(first, x.shape[2] - 1)
    head, x = xp.zeros_like(x[:, :, :first]), x[:, :, first:]
    used = xp.arange(x.shape[2], dtype="int32")[None, None] < (n - first)[:, None, None]
    shifted = masked(used, x - x[:, :, :1], 0)
    mean = shifted.sum(axis=2, keepdims=True) / (n - first).astype(x.dtype)[:, None, None]
    centred = masked(used, shifted - mean, 0)
    spread = abs(centred).max(axis=2, keepdims=True)
    varies = spread > 64 * epsilon(x) * abs(x[:, :, :1])
    scaled = masked(varies, centred / masked(varies, spread, 1), 0)
    return xp.concatenate([head, scaled, xp.zeros((*x.shape[:2], after), x.dtype)], axis=2)


def squashed(var: Values, n: Values) -> Values:
    """tanh of twice the VaR's standard score, which stands for it where days overlap.

    A real run of hits raises the VaR after it, and a simulated run does not. The VaR's peaks would
    therefore weigh more in the simulated records, and the test would seldom reject.
    """
    xp, x = namespace(var), standardised(var[:, None], n, 0, 0)[:, 0]
    square = ((x**2).sum(axis=1) / n.astype(x.dtype))[:, None]
    return xp.tanh(2 * x / xp.sqrt(masked(square > 0, square, 1)))

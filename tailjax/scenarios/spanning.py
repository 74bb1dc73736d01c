"""Assets that others span, such as an index, an ETF, a future or a second class of a share.

Shrinking correlations would pull such an asset apart from those that it follows, and so overstate
a hedge with it. So it is regressed on them. The joint model sees only what that leaves, and the
asset's scenarios are put together from that residual's and from those of the others.

An asset counts as spanned only by days that its regression has not seen, each left out in turn.
That holds with more assets than days too, where any asset can be fitted exactly.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular
from jaxtyping import Bool, Float, Int

from tailjax.numerics.compiler import loops
from tailjax.scenarios.volatility import over, root

_MOST = 64  # spanned assets
_DAYS, _SCREENED_DAYS, _LEAST_DAYS = 1024, 128, 30
_PENALTIES = (1e-5, 1e-3, 1e-2, 0.1, 1.0, 30.0)  # of a ridge, on columns of length 1
_NEAREST = 30  # by how much the asset that is most like the target is spared the ridge
_CLEARLY = 0.8  # what fixed quantities must leave unexplained, at most, of what fixed weights do
_AGES = 10  # classes of them, so that a few holidays make no asset younger than another
_TIE = 1e-5  # of two unexplained shares, which is well above the rounding of float32
_AT_ONCE = 256  # assets whose nearest are looked for


class Span(NamedTuple):
    """Row i says that `asset[i]` moves by `weights[i]` of the others, plus a residual.

    Attributes:
        asset: −1 in the rows that are not used. Each has weights only on those of later rows, and
            on assets that are not spanned.
        weights: at the last day's prices.
        drifts: whether it holds fixed quantities, as an index by market value does, and not fixed
            weights.
        inflation: of the residual, which is too small on the days that were fitted.
    """

    asset: Int[Array, " spanned"]
    weights: Float[Array, "spanned asset"]
    drifts: Bool[Array, " spanned"]
    inflation: Float[Array, " spanned"]

    def _placed(self, moves: Array, columns: Array) -> Array:
        place = jnp.where(self.asset < 0, moves.shape[1], self.asset)
        return moves.at[:, place].set(columns, mode="drop")

    def residuals(self, moves: Float[Array, "day asset"], additive: Array) -> Array:
        """The moves, with each spanned asset's residual in its place, on the latest days alone."""
        recent = moves[-_DAYS:]
        known, prices = jnp.nan_to_num(recent), _relative_prices(recent, additive)
        of_quantities = (known * prices) @ self.weights.T / prices[:, self.asset]
        explained = jnp.where(self.drifts[None], of_quantities, known @ self.weights.T)
        left = (recent[:, self.asset] - explained) * self.inflation[None]
        earlier = (len(moves) - len(recent), 0)
        return self._placed(moves, jnp.pad(left, (earlier, (0, 0)), constant_values=jnp.nan))

    def scaled(self, residuals: Array, factors: Float[Array, " spanned"]) -> Array:
        """Moves in the form of `residuals`, with each spanned asset's times its factor."""
        each = self._placed(jnp.ones_like(residuals[:1]), factors[None])
        return residuals * each

    def joined(self, residuals: Float[Array, "scenario asset"]) -> Array:
        """The moves of the assets themselves, from moves in the form of `residuals`."""

        def with_spanned() -> Array:
            among = jnp.where(self.asset[None] < 0, 0, self.weights[:, self.asset])
            others = self._placed(residuals, jnp.zeros((), residuals.dtype))
            given = residuals[:, self.asset].T + self.weights @ others.T
            return self._placed(residuals, solve_triangular(-among, given, unit_diagonal=True).T)

        moves: Array = jax.lax.cond(self.asset[0] < 0, lambda: residuals, with_spanned)
        return moves


def _relative_prices(moves: Array, additive: Array) -> Array:
    """Each day's price before its move, over the last price. It is 1 for moves that add up."""
    growth = jnp.log1p(jnp.clip(jnp.where(additive[None], 0, jnp.nan_to_num(moves)), -0.99, 99))
    since = growth.sum(axis=0, keepdims=True) - jnp.cumsum(growth, axis=0) + growth
    return jnp.exp(-jnp.clip(since, -15, 15))


def _unit_columns(days: Array) -> tuple[Array, Array]:
    lengths = root(jnp.sum(days**2, axis=0))
    return over(days, lengths), lengths


def _unexplained_by_nearest(days: Array) -> Array:
    """Each column's share that the one most like it leaves, on the days on which it moves."""
    places = jnp.arange(days.shape[1], dtype=jnp.int32)

    def of_one(place: Array) -> Array:
        own = days[:, place]
        explained = over((own @ days) ** 2, (own != 0).astype(days.dtype) @ days**2)
        return 1 - jnp.max(jnp.where(places == place, 0, explained))

    shares: Array = jax.lax.map(of_one, places, batch_size=min(_AT_ONCE, len(places)))
    return shares


def _unexplained_by_all(days: Array) -> Array:
    """Each column's share that a ridge regression on the rest leaves, on days left out in turn."""
    ridge = 1e-3 + 0.05 * jnp.sum(days**2) / len(days)
    inverse = jnp.linalg.inv(days @ days.T + ridge * jnp.eye(len(days), dtype=days.dtype))
    solved = inverse @ days
    spared = 1 - jnp.sum(solved * days, axis=0)
    misses = solved / (spared[None] * jnp.diagonal(inverse)[:, None] + solved**2)
    return jnp.sum(misses**2, axis=0)


def _regression(
    moves: Array, prices: Array, others: Array, asset: Array, penalty: Array
) -> tuple[Array, Array, Array]:
    """A ridge regression of one asset's `moves` on the `others`', each times its `prices`.

    It gives the share that is unexplained on days left out in turn, the weights, and the inflation.
    """
    seen = jnp.isfinite(moves)
    changes = jnp.where(seen, moves, 0) * prices
    target, unit = changes[:, asset], prices[:, asset]
    days, lengths = _unit_columns(jnp.where(others[None] & seen[:, asset, None], changes, 0))
    likeness = jnp.abs(target @ days)
    spared = jnp.where(likeness == likeness.max(), _NEAREST, 1).astype(days.dtype)
    days *= spared[None]
    ridge = penalty * jnp.eye(min(days.shape), dtype=days.dtype)
    if days.shape[1] <= len(days):
        solved = days @ jnp.linalg.inv(days.T @ days + ridge)
        slopes, kept = target @ solved, 1 - jnp.sum(solved * days, axis=1)
    else:
        inverse = jnp.linalg.inv(days @ days.T + ridge)
        slopes, kept = (inverse @ target) @ days, penalty * jnp.diagonal(inverse)
    kept = jnp.maximum(kept, 1e-9)  # 1 less each day's leverage
    squares = ((target - days @ slopes) / unit) ** 2
    unexplained = jnp.sum(squares / kept**2) / jnp.sum((target / unit) ** 2)
    inflation = root(over(jnp.sum(squares / kept), jnp.sum(squares)))
    return unexplained, over(spared * slopes, lengths), inflation


class _Search(NamedTuple):
    """The first three fields say how to fit each row of a `Span`, of which so many are `found`."""

    asset: Array
    drifts: Array
    penalty: Array
    found: Array
    free: Array  # the assets that may still explain another
    untried: Array
    unexplained: Array  # by the screen


def _search(moves: Array, prices: Array, usable: Array, most_unexplained: float) -> _Search:
    """A quick screen on the latest days says which assets to try.

    Younger ones go first, for an asset can explain another only if it has that one's days.
    """
    latest = jnp.where(usable[None], jnp.nan_to_num(moves[-_SCREENED_DAYS:]), 0)
    screened, size = _unit_columns(latest)[0], min(_MOST, moves.shape[1])
    nearest, penalties = _unexplained_by_nearest(screened), jnp.array(_PENALTIES, moves.dtype)

    days = jnp.sum(jnp.isfinite(moves), axis=0, dtype=moves.dtype)
    age = jnp.round(_AGES * days / jnp.maximum(days.max(), 1))

    def screen(free: Array) -> Array:
        return jnp.minimum(nearest, _unexplained_by_all(jnp.where(free[None], screened, 0)))

    def likely(now: _Search) -> Array:
        return now.untried & (now.unexplained < most_unexplained)

    def goes_on(now: _Search) -> Array:
        return likely(now).any() & (now.found < size)

    def step(now: _Search) -> _Search:
        # Two assets explain each other equally well, and rounding must not choose between them.
        scores = jnp.where(likely(now), age + now.unexplained, jnp.inf)
        places = jnp.arange(scores.size, dtype=jnp.int32)
        asset = jnp.max(jnp.where(scores <= scores.min() + _TIE, places, 0))
        others = now.free.at[asset].set(False)

        def shares_left(drifts: Array) -> Array:
            fit = partial(_regression, moves, jnp.where(drifts, prices, 1), others, asset)
            return jnp.nan_to_num(jax.vmap(fit)(penalties)[0], nan=1)

        of_weights, of_quantities = jax.lax.map(shares_left, jnp.array([False, True]))
        drifts = of_quantities.min() < _CLEARLY * of_weights.min()
        shares = jnp.where(drifts, of_quantities, of_weights)
        spanned = shares.min() < most_unexplained
        free = now.free.at[asset].set(~spanned)
        return _Search(
            now.asset.at[now.found].set(jnp.where(spanned, asset, -1)),
            now.drifts.at[now.found].set(drifts),
            now.penalty.at[now.found].set(penalties[shares.argmin()]),
            now.found + spanned.astype(jnp.int32),
            free,
            now.untried.at[asset].set(False),
            screen(free),
        )

    rows = jnp.full(size, -1, jnp.int32), jnp.zeros(size, bool), jnp.ones(size, moves.dtype)
    begin = _Search(*rows, jnp.int32(0), usable, usable, screen(usable))
    return loops.while_loop(goes_on, step, begin)


def find(moves: Float[Array, "day asset"], additive: Array, most_unexplained: float) -> Span:
    """The assets of whose variance the others leave at most that share, the youngest first."""
    moves = moves[-_DAYS:]
    prices = _relative_prices(moves, additive)
    usable = jnp.sum(jnp.isfinite(moves), axis=0, dtype=jnp.int32) >= _LEAST_DAYS
    usable &= jnp.nan_to_num(moves[-_SCREENED_DAYS:]).any(axis=0) & ~jnp.isinf(moves).any(axis=0)
    chosen = _search(*jax.lax.stop_gradient((moves, prices)), usable, most_unexplained)

    @jax.checkpoint
    def fitted(free: Array, row: tuple[Array, Array, Array]) -> tuple[Array, tuple[Array, Array]]:
        """The search's choice once more, in a loop that has a derivative."""
        asset, drifts, penalty = row
        others = free.at[asset].set(False)
        return others, jax.lax.cond(
            asset < 0,
            lambda: (jnp.zeros_like(prices[0]), jnp.ones_like(prices[0, 0])),
            lambda: _regression(moves, jnp.where(drifts, prices, 1), others, asset, penalty)[1:],
        )

    weights, inflation = loops.scan(fitted, usable, chosen[:3])[1]
    return Span(chosen.asset, weights, chosen.drifts, inflation)

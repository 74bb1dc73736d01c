"""The six estimators of the second-order parameter ρ that Berning (2014, Section 4) compares."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.errors import InputError
from tailjax.numerics.arrays import as_series
from tailjax.numerics.compiler.elementary import log
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.compiler.xla import fold_days
from tailjax.numerics.derivatives import Along, with_derivative
from tailjax.numerics.public import public
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.solvers.roots import bisect
from tailjax.numerics.solvers.sums import sum_first
from tailjax.tails.hill import log_moments as formulas
from tailjax.tails.hill.log_moments import Logs
from tailjax.tails.ppd.stability import instability


def _hall_welsh(logs: Logs) -> Array:
    ks = logs.level(logs.size ** jnp.array([0.5, 0.9, 0.95], logs.values.dtype))
    low, middle, high = 1 / logs.moments(1)[0][ks]
    ratio = logs.ks[ks[1]] / logs.ks[ks[2]]
    return -jnp.abs(jnp.log(jnp.abs((middle - low) / (high - low))) / jnp.log(ratio))


def _peng(logs: Logs) -> Array:
    ks = logs.level(logs.size / jnp.log(logs.size) / jnp.array([2, 1], logs.values.dtype))
    first, second = (path[ks] for path in logs.moments(2))
    half, whole = second - 2 * first**2
    return -jnp.abs(jnp.log2(jnp.abs(half / whole)))


def _fraga_alves(tau: float) -> Callable[[Logs], Array]:
    return lambda logs: formulas.rho(logs.moments_at(formulas.loglog_level(logs), 3), tau)


# Every k for every α would cost n² powers. These fixed grids make the cost linear: k is every
# 2% from 10% to 90%, and α is densest near 2, where ρ changes fastest. A first step of 0.3 also
# passes over dips below α = 2.15, which in small samples are noise and give ρ near −10.
_SHARES = [0.1 + 0.02 * i for i in range(41)]
_RANGES = (slice(0, 21), slice(10, 31), slice(20, 41))
_PLACES, _GROWTH = 24, 1.05


def _alpha(place: Array | float) -> Array | float:
    return 2 + 13 * (_GROWTH**place - 1) / (_GROWTH ** (_PLACES - 1) - 1)


_ALPHAS = [float(_alpha(place)) for place in range(_PLACES)]


def _powers(given: tuple[Array, Array, Array], value: Array) -> Array:
    threshold, hill, alphas = given
    excess = (value - threshold) / hill
    return jnp.exp(alphas * log(jnp.where(excess > 0, excess, 1e-20)))


def _table(logs: Logs, alphas: Array, ks: Array) -> Array:
    """γ̂⁽ᵅ⁾(k) = M⁽ᵅ⁾ / (Γ(α + 1) H^(α−1)), with a row for each k and a column for each α."""
    hills, gammas = logs.moments(1)[0], jnp.exp(jax.lax.lgamma(alphas + 1))

    @jax.checkpoint
    def estimates(k: Array) -> Array:
        hill = jnp.where(hills[k] > 0, hills[k], 1)
        total: Array = sum_first(_powers, (logs.values[k], hill, alphas), logs.values, k)
        return hill * total / (k.astype(hill.dtype) * gammas)

    table: Array = jax.lax.map(estimates, ks)
    return table


_HALVES = [(i + 1) / 2 for i in range(32)]
_NEAREST = 10  # of those, through which a polynomial is laid to reach each of `_ALPHAS`


def _lagrange(alpha: float) -> list[float]:
    near = sorted(_HALVES, key=lambda x: abs(x - alpha))[:_NEAREST]
    return [
        math.prod((alpha - y) / (x - y) for y in near if y != x) if x in near else 0.0
        for x in _HALVES
    ]


def _add_half_powers(given: tuple[Array, Array], totals: Array, value: Array) -> Array:
    """A value at or below the threshold adds 0."""
    threshold, inverse = given
    factor = jnp.sqrt(jnp.maximum((value - threshold) * inverse, 0))
    powers = jnp.broadcast_to(factor, totals.shape)
    for bit in range((len(_HALVES) - 1).bit_length()):
        powers *= jnp.where(jnp.array([i >> bit & 1 == 1 for i in range(len(_HALVES))]), factor, 1)
        factor *= factor
    return totals + powers


def _grid_table(logs: Logs, ks: Array) -> Array:
    """`_table` at `_ALPHAS`. Half powers need no exponential, and log γ̂⁽ᵅ⁾ is smooth in α."""
    dtype, hills = logs.values.dtype, logs.moments(1)[0]
    gammas = jnp.array([math.gamma(x + 1) for x in _HALVES], dtype)
    between = jnp.array([_lagrange(x) for x in _ALPHAS], dtype)

    def row(k: Array) -> Array:
        threshold = logs.values[k]
        largest, hill = (jnp.where(threshold < 0, x, 1) for x in (-threshold, hills[k]))
        zeros = jnp.zeros(len(_HALVES), dtype)
        totals = fold_days(_add_half_powers, (threshold, 1 / largest), zeros, logs.values, k)
        at_halves = log(jnp.maximum(totals, 1) / (k.astype(dtype) * gammas))
        at_halves += jnp.array(_HALVES, dtype) * jnp.log(largest / hill)
        estimates = hill * jnp.exp(jnp.sum(between * at_halves[None, :], axis=1))
        return jnp.where(threshold < 0, estimates, 0)

    table: Array = jax.lax.map(row, ks)
    return table


def _levels(logs: Logs, shares: list[float]) -> Array:
    return logs.level(logs.size * jnp.array(shares, logs.values.dtype) + 0.5)


def _sigma(table: Array) -> Array:
    """Σ(α): each column's squared deviations from its median."""
    # For so few rows, counting ranks finds the median sooner than a sort.
    rank = jnp.sum(table[:, None, :] > table[None, :, :], axis=1, dtype=jnp.int32)
    median = jnp.max(jnp.where(rank <= len(table) // 2, table, -jnp.inf), axis=0)
    return jnp.sum((table - median[None, :]) ** 2, axis=0)


@public
@jitted()
def gamma_alpha(losses: ArrayLike, alpha: ArrayLike, k: ArrayLike) -> Array:
    """γ̂⁽ᵅ⁾(k) = M⁽ᵅ⁾(k) / (Γ(α + 1) H(k)^(α−1)), in the shape of `k` followed by `alpha`'s.

    α = 1 gives Hill's H. It is NaN for α ≤ 0, and where there are not k + 1 positive losses.

    Args:
        losses: one series, of shape (n,).
        alpha: the power, of any shape.
        k: whole numbers, of any shape.

    Example:
        >>> import jax, tailjax
        >>> losses = tailjax.laws.frechet(0.5).sample(jax.random.key(0), 5000)
        >>> round(float(tailjax.ppd.gamma_alpha(losses, 1.0, 500)), 1)
        0.5
    """
    logs = Logs.of(Sample.of(as_series(losses)))
    alphas, ks = jnp.asarray(alpha, logs.values.dtype), jnp.asarray(k)
    if not jnp.issubdtype(ks.dtype, jnp.integer):
        raise InputError(f"k counts observations, so it must be whole, but got {ks.dtype}.")
    rows, columns = ks.ravel().astype(jnp.int32), alphas.ravel()
    table = _table(logs, columns, logs.level(rows.astype(alphas.dtype)))
    known = ((rows > 0) & (rows < logs.m))[:, None] & (columns > 0)[None, :]
    return jnp.where(known, table, jnp.nan).reshape(ks.shape + alphas.shape)


@public
@jitted()
def sigma_alpha(losses: ArrayLike, alpha: ArrayLike) -> Array:
    """Σ(α): the squared deviations of γ̂⁽ᵅ⁾(k) from their median, for each of `alpha`.

    k is every 2% of the positive losses from 50% to 90%, as it is for ρ̂₅.

    Args:
        losses: one series, of shape (n,).
        alpha: the power, of any shape, which the result has too.

    Example:
        >>> import jax, tailjax
        >>> losses = tailjax.laws.frechet(0.5).sample(jax.random.key(0), 500)
        >>> tailjax.ppd.sigma_alpha(losses, [2.0, 3.0]).shape
        (2,)
    """
    logs = Logs.of(Sample.of(as_series(losses)))
    alphas = jnp.asarray(alpha, logs.values.dtype)
    sigma = _sigma(_table(logs, alphas.ravel(), _levels(logs, _SHARES[_RANGES[2]])))
    return jnp.where((logs.m > 2) & (alphas > 0), sigma.reshape(alphas.shape), jnp.nan)


def gomes_martins(logs: Logs) -> tuple[Array, Array]:
    """ρ̂₅ and ρ̂₅*, from the α at which γ̂⁽ᵅ⁾(k) is flattest in k."""
    ks = _levels(logs, _SHARES)
    table = _grid_table(jax.lax.stop_gradient(logs), ks)
    tables, ranges = (jnp.stack([x[rows] for rows in _RANGES]) for x in (table, ks))
    alphas, places, instabilities = jax.vmap(_flattest)(tables)
    chosen = jnp.stack([jnp.int32(2), jnp.argmin(instabilities).astype(jnp.int32)])

    def change(_: Array, inputs: tuple[Logs, Array, Array], along: Along) -> Array:
        moved: Array = along(lambda x: jax.vmap(_alpha_near, (None, 0, 0))(*x))[1]
        return moved

    inputs = logs, ranges[chosen], places[chosen]
    plain, starred = _rho_of(with_derivative(change, alphas[chosen], inputs))
    return plain, starred


def _flattest(table: Array) -> tuple[Array, Array, Array]:
    """α̂ for one range, its place on the grid or 0 for none, and the instability at α̂.

    The table is γ̂⁽ᵅ⁾(k), with a row for each k.
    """
    sigma = _sigma(table)
    dips = (sigma[1:-1] < sigma[:-2]) & (sigma[1:-1] <= sigma[2:])
    has_dip, place = jnp.any(dips), jnp.argmax(dips).astype(jnp.int32) + 1
    offset = _vertex(jax.lax.dynamic_slice_in_dim(sigma, place - 1, 3), has_dip)
    a, b, c = table[:, place - 1], table[:, place], table[:, place + 1]
    path = b + offset * (c - a) / 2 + offset**2 * (a - 2 * b + c) / 2
    alpha = jnp.where(has_dip, _alpha(place.astype(table.dtype) + offset), 15)
    return alpha, jnp.where(has_dip, place, 0), instability(jnp.where(has_dip, path, table[:, -1]))


def _vertex(sigma: Array, has_dip: Array) -> Array:
    """Where the parabola through three values is lowest, in steps from the middle one."""
    left, middle, right = sigma
    return jnp.where(has_dip, left - right, 0) / (
        2 * jnp.where(has_dip, left - 2 * middle + right, 1)
    )


def _alpha_near(logs: Logs, ks: Array, place: Array) -> Array:
    """α̂ from the three columns that decide it, which is all that its derivatives need."""
    around = (place + jnp.arange(-1, 2, dtype=place.dtype)).astype(logs.values.dtype)
    sigma = _sigma(_table(logs, jnp.asarray(_alpha(around)), ks))
    return jnp.asarray(_alpha(around[1] + _vertex(sigma, place > 0)))


def _rho_of(alpha: Array) -> Array:
    """The root below 0 of (1 − ρ)^(α−1) (1 + ρ (α − 2)) = 1, from −10 to −0.01."""

    def excess(rho: Array) -> Array:
        return (1 + rho * (alpha - 2)) - (1 - rho) ** (1 - alpha)

    return bisect(excess, jnp.full_like(alpha, -10), jnp.full_like(alpha, -0.01))


ESTIMATORS: dict[str, Callable[[Logs], Array]] = {
    "rho1": _hall_welsh,
    "rho2": _peng,
    "rho3": _fraga_alves(0),
    "rho4": _fraga_alves(1),
    "rho5": lambda logs: gomes_martins(logs)[0],
    "rho5_star": lambda logs: gomes_martins(logs)[1],
}

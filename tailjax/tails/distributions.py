"""Heavy-tailed distributions whose quantiles are known, to try estimators on."""

from collections.abc import Callable
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import betainc, gammaincc
from jax.typing import ArrayLike

from tailjax.errors import InputError
from tailjax.numerics.arrays import as_floats
from tailjax.numerics.public import public
from tailjax.numerics.solvers.roots import bisect

_Function = Callable[[Array], Array]


@dataclass(frozen=True)
class Law:
    """A distribution with its true extreme value index `evi` and second-order parameter `rho`."""

    evi: float
    rho: float
    _quantile: _Function = field(repr=False)
    _draw: Callable[[Array, tuple[int, ...]], Array] | None = field(default=None, repr=False)

    def value_at_risk(self, p: ArrayLike) -> Array:
        """The true level that is exceeded with probability `p`."""
        p = as_floats(p)
        return jnp.where((p > 0) & (p < 1), self._quantile(p), jnp.nan)

    def sample(self, key: Array, shape: int | tuple[int, ...]) -> Array:
        """Independent draws."""
        shape = (shape,) if isinstance(shape, int) else shape
        if self._draw is not None:
            return self._draw(key, shape)
        return self._quantile(jax.random.uniform(key, shape, minval=1e-30))


def _require_positive(**values: float) -> None:
    for name, value in values.items():
        if not value > 0:
            raise InputError(f"{name.replace('_', ' ')} must be positive, but got {value}.")


def _inverse(survival: _Function, p: Array) -> Array:
    """The positive x with this survival probability."""
    reach = jnp.full_like(p, 40)
    return jnp.exp(bisect(lambda log: p - survival(jnp.exp(log)), -reach, reach))


@public
def burr(evi: float, rho: float) -> Law:
    """P(X > x) = (1 + x^(−ρ/γ))^(1/ρ).

    Args:
        evi: the extreme value index γ, above 0.
        rho: the second-order parameter ρ, below 0.

    Example:
        >>> import tailjax
        >>> round(float(tailjax.laws.burr(0.5, -1).value_at_risk(0.1)), 2)
        3.0
    """
    _require_positive(evi=evi, minus_rho=-rho)
    return Law(evi, rho, lambda p: jnp.expm1(rho * jnp.log(p)) ** (-evi / rho))


@public
def frechet(evi: float) -> Law:
    """P(X ≤ x) = exp(−x^(−1/γ)).

    Args:
        evi: the extreme value index γ, above 0.

    Example:
        >>> import tailjax
        >>> round(float(tailjax.laws.frechet(0.5).value_at_risk(0.01)), 2)
        9.97
    """
    _require_positive(evi=evi)
    return Law(evi, -1, lambda p: (-jnp.log1p(-p)) ** -evi)


@public
def generalized_pareto(evi: float) -> Law:
    """P(X > x) = (1 + γx)^(−1/γ).

    Args:
        evi: the extreme value index γ, above 0.

    Example:
        >>> import tailjax
        >>> round(float(tailjax.laws.generalized_pareto(0.5).value_at_risk(0.01)), 2)
        18.0
    """
    _require_positive(evi=evi)
    return Law(evi, -evi, lambda p: jnp.expm1(-evi * jnp.log(p)) / evi)


@public
def student(df: float, *, folded: bool = False) -> Law:
    """Student's t with `df` degrees of freedom, or its absolute value if `folded`.

    Args:
        df: above 0. The index is 1/df.
        folded: take the absolute value.

    Example:
        >>> import tailjax
        >>> round(float(tailjax.laws.student(4).value_at_risk(0.01)), 2)
        3.75
    """
    _require_positive(df=df)

    def of_absolute(p: Array) -> Array:
        return _inverse(lambda x: betainc(df / 2, 0.5, df / (df + x * x)), p)

    def signed(p: Array) -> Array:
        return jnp.sign(0.5 - p) * of_absolute(2 * jnp.minimum(p, 1 - p))

    def draw(key: Array, shape: tuple[int, ...]) -> Array:
        # Bailey's polar method, which needs no rejection loop.
        radius, angle = jax.random.uniform(key, (2, *shape), minval=1e-30)
        t = jnp.sqrt(df * jnp.expm1(-2 / df * jnp.log(radius))) * jnp.cos(2 * jnp.pi * angle)
        return jnp.abs(t) if folded else t

    return Law(1 / df, -2 / df, of_absolute if folded else signed, draw)


@public
def log_gamma(evi: float, shape: float = 2) -> Law:
    """exp(γ G), for G gamma distributed with this `shape` and scale 1.

    Args:
        evi: the extreme value index γ, above 0.
        shape: of the gamma variable. 1 gives Pareto's distribution.

    Example:
        >>> import tailjax
        >>> round(float(tailjax.laws.log_gamma(0.5, 1).value_at_risk(0.01)), 2)
        10.0
    """
    _require_positive(evi=evi, shape=shape)
    return Law(
        evi,
        0,
        lambda p: jnp.exp(evi * _inverse(lambda g: gammaincc(float(shape), g), p)),
        lambda key, size: jnp.exp(evi * jax.random.gamma(key, float(shape), size)),
    )

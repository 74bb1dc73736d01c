"""Heavy-tailed distributions whose quantiles are known, to try estimators on.

The parameters may be traced, and broadcast with p or with the shape of the draws. One that is out
of range is an error, or gives NaN if it is traced.
"""

from collections.abc import Callable
from dataclasses import field
from typing import TypeAlias

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import betainc, gammaincc
from jax.typing import ArrayLike

from tailjax.errors import InputError
from tailjax.numerics.arrays import epsilon, pytree
from tailjax.numerics.public import public
from tailjax.numerics.solvers.roots import bisect
from tailjax.tails.observations import broadcast

Number: TypeAlias = float | Array


@pytree
class Law:
    """A distribution with its true extreme value index `evi` and second-order parameter `rho`."""

    evi: Number
    rho: Number
    _params: dict[str, Number] = field(repr=False)  # the keywords of the two functions
    _quantile: Callable[..., Array] = field(repr=False, metadata={"static": True})
    _draw: Callable[..., Array] | None = field(default=None, repr=False, metadata={"static": True})

    def value_at_risk(self, p: ArrayLike) -> Array:
        """The true level that is exceeded with probability `p`."""
        p, params = self._shaped_like(p)
        valid = (p > 0) & (p < 1) & ~jnp.isnan(sum(params.values(), p))
        return jnp.where(valid, self._quantile(p, **params), jnp.nan)

    def sample(self, key: Array, shape: int | tuple[int, ...]) -> Array:
        """Independent draws."""
        like, params = self._shaped_like(jnp.zeros(shape))
        if self._draw is not None:
            return self._draw(key, **params)
        return self._quantile(jax.random.uniform(key, like.shape, minval=1e-30), **params)

    def _shaped_like(self, values: ArrayLike) -> tuple[Array, dict[str, Array]]:
        values, *params = broadcast(values, **self._params)
        return values, dict(zip(self._params, params, strict=True))


def _positive(value: Number, name: str) -> Number:
    """`value`, with NaN in place of a traced one that is not positive."""
    if isinstance(value, jax.core.Tracer):
        return jnp.where(value > 0, value, jnp.nan)
    if not (value > 0 if isinstance(value, int | float) else jnp.all(value > 0)):
        raise InputError(f"{name} must be positive, but got {value}.")
    return value


def _inverse(survival: Callable[[Array], Array], p: Array) -> Array:
    """The positive x with this survival probability."""
    reach = jnp.full_like(p, 40)
    return jnp.exp(bisect(lambda log: p - survival(jnp.exp(log)), -reach, reach))


@public
def burr(evi: Number, rho: Number) -> Law:
    """P(X > x) = (1 + x^(−ρ/γ))^(1/ρ).

    Args:
        evi: the extreme value index γ, above 0.
        rho: the second-order parameter ρ, below 0.

    Example:
        >>> import tailjax
        >>> round(float(tailjax.laws.burr(0.5, -1).value_at_risk(0.1)), 2)
        3.0
    """
    evi, rho = _positive(evi, "evi"), -_positive(-rho, "minus rho")
    return Law(evi, rho, {"evi": evi, "rho": rho}, _burr_quantile)


def _burr_quantile(p: Array, evi: Array, rho: Array) -> Array:
    return jnp.expm1(rho * jnp.log(p)) ** (-evi / rho)


@public
def frechet(evi: Number) -> Law:
    """P(X ≤ x) = exp(−x^(−1/γ)).

    Args:
        evi: the extreme value index γ, above 0.

    Example:
        >>> import tailjax
        >>> round(float(tailjax.laws.frechet(0.5).value_at_risk(0.01)), 2)
        9.97
    """
    evi = _positive(evi, "evi")
    return Law(evi, -1, {"evi": evi}, _frechet_quantile)


def _frechet_quantile(p: Array, evi: Array) -> Array:
    return (-jnp.log1p(-p)) ** -evi


@public
def generalized_pareto(evi: Number) -> Law:
    """P(X > x) = (1 + γx)^(−1/γ).

    Args:
        evi: the extreme value index γ, above 0.

    Example:
        >>> import tailjax
        >>> round(float(tailjax.laws.generalized_pareto(0.5).value_at_risk(0.01)), 2)
        18.0
    """
    evi = _positive(evi, "evi")
    return Law(evi, -evi, {"evi": evi}, _pareto_quantile)


def _pareto_quantile(p: Array, evi: Array) -> Array:
    return jnp.expm1(-evi * jnp.log(p)) / evi


@public
def student(df: Number, *, folded: bool = False) -> Law:
    """Student's t with `df` degrees of freedom, or its absolute value if `folded`.

    Args:
        df: above 0. The index is 1/df.
        folded: take the absolute value.

    Example:
        >>> import tailjax
        >>> round(float(tailjax.laws.student(4).value_at_risk(0.01)), 2)
        3.75
    """
    df = _positive(df, "df")
    if folded:
        return Law(1 / df, -2 / df, {"df": df}, _folded_quantile, _folded_draws)
    return Law(1 / df, -2 / df, {"df": df}, _student_quantile, _student_draws)


def _folded_quantile(p: Array, df: Array) -> Array:
    return _inverse(lambda x: _folded_survival(x, df), p)


def _folded_survival(x: Array, df: Array) -> Array:
    """P(|T| > x). JAX's `betainc` has no derivative in df, so a central difference stands in."""

    fixed = jax.lax.stop_gradient(df)
    step = fixed * epsilon(fixed) ** (1 / 3)
    dfs = jnp.stack([fixed - step, fixed, fixed + step])
    below, chance, above = betainc(dfs / 2, 0.5, dfs / (dfs + x[None] ** 2))
    slope = (above - below) / (2 * step)
    return jnp.add(chance, (df - fixed) * slope)


def _student_quantile(p: Array, df: Array) -> Array:
    return jnp.sign(0.5 - p) * _folded_quantile(2 * jnp.minimum(p, 1 - p), df)


def _student_draws(key: Array, df: Array) -> Array:
    """Bailey's polar method, which needs no rejection loop."""
    radius, angle = jax.random.uniform(key, (2, *df.shape), minval=1e-30)
    return jnp.sqrt(df * jnp.expm1(-2 / df * jnp.log(radius))) * jnp.cos(2 * jnp.pi * angle)


def _folded_draws(key: Array, df: Array) -> Array:
    return jnp.abs(_student_draws(key, df))


@public
def log_gamma(evi: Number, shape: Number = 2) -> Law:
    """exp(γ G), for G gamma distributed with this `shape` and scale 1.

    Args:
        evi: the extreme value index γ, above 0.
        shape: of the gamma variable. 1 gives Pareto's distribution.

    Example:
        >>> import tailjax
        >>> round(float(tailjax.laws.log_gamma(0.5, 1).value_at_risk(0.01)), 2)
        10.0
    """
    evi, shape = _positive(evi, "evi"), _positive(shape, "shape")
    return Law(evi, 0, {"evi": evi, "shape": shape}, _log_gamma_quantile, _log_gamma_draws)


def _log_gamma_quantile(p: Array, evi: Array, shape: Array) -> Array:
    return jnp.exp(evi * _inverse(lambda g: gammaincc(shape, g), p))


def _log_gamma_draws(key: Array, evi: Array, shape: Array) -> Array:
    return jnp.exp(evi * jax.random.gamma(key, shape))

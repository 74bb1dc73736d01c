"""What the distributions share: their arguments, and the sum of a log-likelihood's terms."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.errors import InputError
from tailjax.numerics.arrays import as_floats, epsilon


def broadcast(values: ArrayLike, **params: ArrayLike) -> list[Array]:
    """`values` and then each parameter, with one shape and the float type of `values`."""
    values = as_floats(values)
    arrays = [values, *(jnp.asarray(x, values.dtype) for x in params.values())]
    try:
        shape = jnp.broadcast_shapes(*(x.shape for x in arrays))
    except ValueError:
        shapes = ", ".join(f"{name} {jnp.shape(jnp.asarray(x))}" for name, x in params.items())
        raise InputError(
            f"the shape {values.shape} does not broadcast with those of the parameters: {shapes}."
        ) from None
    return [jnp.broadcast_to(x, shape) for x in arrays]


def depth_of(p: Array) -> Array:
    """−log p, and NaN unless 0 ≤ p ≤ 1. At 0 it is harmless, for the caller to replace."""
    return jnp.where((p >= 0) & (p <= 1), -jnp.log(jnp.where(p == 0, 1, p)), jnp.nan)


def upper_end(evi: Array, scale: Array) -> Array:
    """How far a GPD or a GEV reaches above its location: σ / −γ for a short tail, and else ∞."""
    short = evi < 0
    return scale / jnp.where(short, -evi, 1) + jnp.where(evi >= 0, jnp.inf, 0 * evi)


def random_depths(key: Array, shape: int | tuple[int, ...], **params: ArrayLike) -> Array:
    """Standard exponential draws above 0, in `shape` broadcast with the parameters' shapes.

    So no two sets of parameters share a draw.
    """
    wanted, *_ = broadcast(jnp.zeros(shape), **params)
    return jnp.maximum(jax.random.exponential(key, wanted.shape), epsilon(wanted) / 2)


def per_observation(values: Array, **params: ArrayLike) -> list[Array]:
    """Each parameter with the shape of `values`, and harmless where a value is missing."""
    arrays = {name: jnp.asarray(x, values.dtype) for name, x in params.items()}
    for name, x in arrays.items():
        if x.shape not in ((), (1,), values.shape):
            raise InputError(
                f"{name} must be one number, or one for each observation with shape "
                f"{values.shape}, but has shape {x.shape}. For many models use jax.vmap."
            )
    return [jnp.where(jnp.isnan(values), 1, x) for x in arrays.values()]


def summed(values: Array, terms: Array, pointwise: bool) -> Array:
    """The sum of `terms`, or each of them. A missing value has 0."""
    terms = jnp.where(jnp.isnan(values), 0, terms)
    return terms if pointwise else jnp.sum(terms)

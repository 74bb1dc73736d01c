"""What the log-likelihoods share: parameters that may vary by observation, and the sum."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.errors import InputError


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

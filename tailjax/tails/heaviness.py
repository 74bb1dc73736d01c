"""Whether a tail looks heavy, judged without a fit."""

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.numerics.samples.order import Sample


@jax.jit
def looks_heavy(sample: Sample) -> Array:
    return shape_score(sample) > -1.5


def shape_score(sample: Sample) -> Array:
    """The GPD shape of the top tenth, in standard errors above 0; NaN if it has no spread.

    The shape is the probability-weighted moments' estimate, which needs no search and is accurate
    near 0.
    """
    top = sample.descending[: max(sample.descending.size // 10, 20) + 1]
    k = jnp.maximum(sample.n // 10, jnp.minimum(20, sample.n // 3))  # more of a small sample
    used, size = sample.ranks[: top.size] < k, jnp.maximum(k, 2).astype(top.dtype)
    excesses = jnp.where(used, top - sample.at(k), 0)
    weighted = jnp.sum(excesses * jnp.arange(top.size, dtype=top.dtype)) / (size - 1)
    shape = 2 - jnp.sum(excesses) / (jnp.sum(excesses) - 2 * weighted)
    return jax.lax.stop_gradient(shape * jnp.sqrt(0.75 * size))

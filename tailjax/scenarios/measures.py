"""VaR and ES of equally likely losses."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import ArrayLike, Float

from tailjax.numerics.arrays import as_floats
from tailjax.numerics.public import public


class Risk(NamedTuple):
    """VaR and ES as positive losses, for each portfolio."""

    var: Array
    shortfall: Array


@public
def risk(losses: Float[ArrayLike, "*portfolio scenario"], p: Float[ArrayLike, ""]) -> Risk:
    """VaR and ES of equally likely losses. ES is the mean of the worst share `p`, and so convex.

    NaN is padding. Where `p` is a plain number, and not traced, only the worst losses are sorted.

    Example:
        >>> float(tailjax.joint.risk(np.arange(8.0), 0.25).shortfall)
        6.5
    """
    losses = as_floats(losses)
    seen, read = ~jnp.isnan(losses), losses.shape[-1]
    if not isinstance(p, jax.core.Tracer) and 0 < (share := float(p)) < 1:  # type: ignore[arg-type]
        read = min(int(read * share) + 2, read)
    worst = jax.lax.top_k(jnp.where(seen, losses, -jnp.inf), read)[0]
    level, size = jnp.asarray(p, losses.dtype), seen.sum(-1, dtype=losses.dtype, keepdims=True)
    rank = jax.lax.broadcasted_iota(losses.dtype, worst.shape, worst.ndim - 1)
    in_var = jnp.maximum(1 - jnp.abs(rank - (size - 1) * level), 0)
    in_shortfall = jnp.clip(size * level - rank, 0, 1) / (jnp.maximum(size, 1) * level)
    valid = (level > 0) & (level < 1) & (size[..., 0] > 0)

    def mean(weights: Array) -> Array:
        counted = jnp.where((weights > 0) & (rank < size), worst, 0)
        return jnp.where(valid, jnp.sum(weights * counted, axis=-1), jnp.nan)

    return Risk(mean(in_var), mean(in_shortfall))

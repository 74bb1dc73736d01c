"""The circular block bootstrap, for series whose extremes cluster."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.numerics.arrays import as_series, count, move_to_front


def resample(key: Array, losses: ArrayLike, block: ArrayLike | None = None) -> Array:
    """As many losses as were observed, in runs of `block` days that start at random, then NaN.

    The default block is √n days, long enough for a spell of high volatility. The draws don't
    depend on the padding.
    """
    losses = as_series(losses)
    seen = ~jnp.isnan(losses)
    n = jnp.maximum(count(seen), 1)
    days = jnp.arange(losses.size, dtype=jnp.int32)
    length = jnp.ceil(jnp.sqrt(n.astype(losses.dtype))) if block is None else block
    runs, within = jnp.divmod(days, jnp.maximum(jnp.asarray(length).astype(jnp.int32), 1))
    shares = jax.random.uniform(key, (losses.size,), jnp.float32)[runs]
    starts = (shares * n.astype(jnp.float32)).astype(jnp.int32)
    drawn = move_to_front(seen, losses, losses.size)[(starts + within) % n]
    return jnp.where(days < n, drawn, jnp.nan)

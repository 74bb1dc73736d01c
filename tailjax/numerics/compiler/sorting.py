"""Sorting integers by a network, which has no branches and so runs on the vector units."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

LONGEST = 2**17  # keys; more fall out of the cache, and XLA's own sort is then the quicker


def _passes(size: int) -> list[tuple[int, int, int]]:
    """Batcher's merge exchange. A pass orders each i with i + distance, if i & bit == wanted."""
    passes, top = [], (size - 1).bit_length()
    for bit in (1 << i for i in reversed(range(top))):
        passes.append((bit, bit, 0))
        passes += [((1 << i) - bit, bit, bit) for i in reversed(range(bit.bit_length(), top))]
    return passes


def ascending(keys: Array) -> Array:
    """Two or more `keys`, from the least up. No exchange moves what is in their margins."""
    size, passes = keys.size, _passes(keys.size)
    margin, places = passes[0][0], jnp.arange(size, dtype=jnp.int32)
    part = partial(jax.lax.dynamic_slice_in_dim, slice_size=size, allow_negative_indices=False)

    def exchanged(source: Array, target: Array, plan: Array) -> Array:
        distance, bit, wanted = plan
        before, here, after = (part(source, margin + x) for x in (-distance, 0, distance))
        is_first = places & bit == wanted
        ordered = jnp.where(is_first, jnp.minimum(here, after), jnp.maximum(before, here))
        return jax.lax.dynamic_update_slice_in_dim(target, ordered, margin, 0)

    def there_and_back(both: tuple[Array, Array], plans: Array) -> tuple[tuple[Array, Array], None]:
        """A pass that wrote over what it reads would first have to copy it."""
        spare = exchanged(*both, plans[0])
        return (exchanged(spare, both[0], plans[1]), spare), None

    limits = jnp.iinfo(keys.dtype)  # type: ignore[no-untyped-call]
    padded = jnp.pad(keys, margin, constant_values=jnp.array([limits.min, limits.max], keys.dtype))
    passes += passes[-1:] * (len(passes) % 2)  # to repeat a pass changes nothing
    pairs = jnp.array(passes, jnp.int32).reshape(-1, 2, 3)
    (padded, _), _ = jax.lax.scan(there_and_back, (padded, padded), pairs)
    return padded[margin:-margin]

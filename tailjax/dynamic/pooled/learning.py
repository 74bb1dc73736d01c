"""Training's pure half: examples from a series, and the descent on their check loss."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from tailjax.dynamic.pooled.forecast import last_states
from tailjax.dynamic.pooled.law import LEVELS
from tailjax.dynamic.pooled.network import PERIODS, Network, median_and_gaps, outputs
from tailjax.dynamic.pooled.state import summarize, varies

_UNITS = 32
_USUAL_GAPS = (0.75, 0.8, 0.55, 0.6, 0.85, 1.3, 1.5, 4.0)
_PERIOD_EMPHASIS = (1.0, 0.3, 0.3, 0.05)
_LEVEL_EMPHASIS = (0.3, 0.4, 0.6, 1.0, 1.0, 1.0, 0.6, 0.3, 0.1)


class Examples(NamedTuple):
    """Days lie along the last axis."""

    features: Array
    outcomes: Array  # the loss over each of `PERIODS` in the network's unit, or NaN if unknown


@jax.jit
def examples(losses: Array) -> Examples:
    """An example for each day of a series that has no gaps, only padding at its end."""
    states = jax.tree.map(lambda x: x[:-1], last_states(losses, losses.size + 1))
    drift, scale, features = summarize(states)
    sums = [
        jax.lax.reduce_window(
            jnp.pad(losses, (0, d - 1), constant_values=jnp.nan), 0.0, jax.lax.add, (d,), (1,)
        )
        for d in PERIODS
    ]
    outcomes = [(x - d * drift) / (d**0.5 * scale) for x, d in zip(sums, PERIODS, strict=True)]
    return Examples(features, jnp.where(varies(states)[None], jnp.stack(outcomes), jnp.nan))


def untrained(features: Array, key: Array) -> Network:
    """A network that gives the usual law on every day, scaled to read features like these."""
    size, dtype = len(features), features.dtype
    hidden = jax.random.normal(key, (2, _UNITS, size + 1), dtype) * size**-0.5
    heads = jnp.zeros((len(PERIODS), len(LEVELS), _UNITS + size + 1), dtype)
    heads = heads.at[:, 1:, -1].set(jnp.log(jnp.array([_USUAL_GAPS], dtype)))
    return Network(features.mean(1), features.std(1) + 0.01, hidden, heads)


def check_loss(network: Network, batch: Examples) -> Array:
    """The check loss over all levels and periods, each weighted to count about alike."""
    out = outputs(network, jnp.concatenate(network.heads), batch.features)
    median, gaps = median_and_gaps(out.reshape(len(PERIODS), len(LEVELS), -1))
    known = ~jnp.isnan(batch.outcomes)
    excess, total = jnp.where(known, batch.outcomes, 0) - median, jnp.zeros_like(median)
    for i, (p, emphasis) in enumerate(zip(LEVELS, _LEVEL_EMPHASIS, strict=True)):
        excess = excess - gaps[:, i - 1] if i else excess
        total += emphasis / p**0.8 * jnp.where(excess > 0, 1 - p, -p) * excess
    return jnp.array(_PERIOD_EMPHASIS, total.dtype) @ jnp.where(known, total, 0).mean(1)


@partial(jax.jit, static_argnums=2)
def descend(network: Network, batches: Examples, steps: int, rate: float) -> Network:
    """`network` after `steps` of AdamW, which go round the `batches` in turn."""
    schedule = optax.warmup_cosine_decay_schedule(0, 1, steps // 50, steps)
    optimizer = optax.chain(
        optax.clip_by_global_norm(1.0), optax.adamw(schedule, weight_decay=0.05)
    )

    def moved(by: tuple[Array, Array]) -> Network:
        return network._replace(hidden=network.hidden + by[0], heads=network.heads + by[1])

    def one(i: Array, carry: Any) -> Any:
        by, memory = carry
        batch = jax.tree.map(lambda x: x[i % len(x)], batches)
        slopes = jax.grad(lambda by: check_loss(moved(by), batch))(by)
        updates, memory = optimizer.update(slopes, memory, by)
        return jax.tree.map(lambda x, dx: x + rate * dx, by, updates), memory

    still = jnp.zeros_like(network.hidden), jnp.zeros_like(network.heads)
    return moved(jax.lax.fori_loop(0, steps, one, (still, optimizer.init(still)))[0])

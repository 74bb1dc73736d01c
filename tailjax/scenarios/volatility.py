"""Each asset's variance, as a blend of exponential averages of its squared moves."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from tailjax.numerics.compiler import loops

_FIRST_DAYS = 50  # whose mean square the averages start from


class Blend(NamedTuple):
    """Exponential averages, and their weights in the variance.

    Attributes:
        leverage: a fall counts for 1 + this times its square, and a rise for 1 − this.
        cap: in volatilities. Beyond it a square grows only linearly, as in Huber's loss.
    """

    decays: tuple[float, ...]
    weights: tuple[float, ...]
    leverage: float
    cap: float

    def variance(self, averages: Array) -> Array:
        """`averages` has a first axis for the decays."""
        return jnp.asarray(sum(x * y for x, y in zip(self.weights, averages, strict=True)))

    def step(self, averages: Array, move: Array) -> Array:
        """A missing move changes nothing."""
        known = jnp.where(jnp.isnan(move), 0, move)
        excess = jnp.maximum(jnp.abs(known) - self.cap * root(self.variance(averages)), 0)
        square = (known**2 - excess**2) * (1 - self.leverage * jnp.sign(known))
        new = [x * y + (1 - x) * square for x, y in zip(self.decays, averages, strict=True)]
        return jnp.where(jnp.isnan(move)[None], averages, jnp.stack(new))

    def filtered(self, moves: Float[Array, "day asset"]) -> tuple[Array, Array]:
        """The averages after the last day, and each day's variance from the days before it."""
        known = jnp.where(jnp.isnan(moves), 0, moves)
        count = jnp.cumsum(known != 0, axis=0, dtype=jnp.int32)
        first = ~jnp.isnan(moves) & (count > 0) & (count <= _FIRST_DAYS)
        days = jnp.maximum(first.sum(axis=0, dtype=moves.dtype), 1)
        start = jnp.where(first, known**2, 0).sum(axis=0) / days

        def day(averages: Array, move: Array) -> tuple[Array, Array]:
            return self.step(averages, move), self.variance(averages)

        since = jnp.where(count > 0, moves, jnp.nan)
        return loops.scan(day, jnp.stack([start] * len(self.decays)), since)


def root(variance: Array) -> Array:
    """With a finite gradient at 0."""
    return jnp.where(variance > 0, jnp.sqrt(jnp.where(variance > 0, variance, 1)), 0)


def over(top: Array, bottom: Array) -> Array:
    """0 where `bottom`, which may lack the first axis, is 0."""
    bottom = jnp.broadcast_to(bottom, top.shape) if bottom.ndim == top.ndim else bottom[None]
    return jnp.where(bottom > 0, top / jnp.where(bottom > 0, bottom, 1), 0)

"""Reverse stress: the shortest move, in the scenarios' covariance, that loses a given amount.

Each step takes the loss as linear about the last move, and solves that in closed form (Hasofer and
Lind 1974). It starts from the scenario that loses most for its size, for options may have several.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from tailjax.numerics.compiler import loops
from tailjax.valuation.revaluation import Instruments, losses

_MOST_STEPS, _TOLERANCE = 300, 1e-10
_AT_ONCE = 64  # scenarios: each takes several numbers for every instrument


def likeliest(
    instruments: Instruments,
    quantities: Float[Array, " instrument"],
    scenarios: Float[Array, "scenario factor"],
    loss: Array,
) -> tuple[Array, Array]:
    """The move, and its length in standard deviations. Both are NaN if no such move is found."""

    def loss_under(move: Array) -> Array:
        return losses(instruments, quantities, move[None])[0]

    def step(now: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        move, _, _, steps = now
        lost, gradient = jax.value_and_grad(loss_under)(move)
        direction = (scenarios @ gradient) @ scenarios / len(scenarios)
        variance = gradient @ direction
        length = (loss - lost + gradient @ move) / variance
        change = length * direction - move
        error = jnp.max(jnp.abs(change)) / jnp.max(jnp.abs(move))
        return move + change / 2, jnp.abs(length) * jnp.sqrt(variance), error, steps + 1

    worst = scenarios[jnp.argmax(jax.lax.map(loss_under, scenarios, batch_size=_AT_ONCE))]
    start = worst, jnp.zeros_like(loss), jnp.ones_like(loss), jnp.int32(0)
    move, distance, error, _ = loops.while_loop(
        lambda x: (x[2] > _TOLERANCE) & (x[3] < _MOST_STEPS), step, start
    )
    found = (error < 1e-6) & jnp.all(instruments.additive | (move > -1))
    return jnp.where(found, move, jnp.nan), jnp.where(found, distance, jnp.nan)

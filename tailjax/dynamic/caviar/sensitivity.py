"""How fitted CAViaR parameters move with the data.

The exact minimum passes through a few of the days, so its own derivative is noise. This one comes
from the first-order condition Σ (p − 1[hit]) ∇VaR = 0 with the hits smoothed over a wide band.
∇VaR is held fixed: its change is multiplied by p − 1[hit], which has mean 0 if the model is right.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.dynamic.caviar import recursion
from tailjax.dynamic.caviar.models import Model
from tailjax.numerics.arrays import count
from tailjax.numerics.implicit import at_minimum
from tailjax.numerics.problem import Bounds, Evaluation

_WIDTH = 1.2  # times the scale and n^(−1/5)

_Data = tuple[Array, Array, Array, Array, Array]  # initial, losses, regressors, p and scale


def _smoothed(model: Model, relative: Array, given: tuple[Array, _Data]) -> Evaluation:
    sizes, data = given

    def var(relative: Array, data: _Data) -> Array:
        params = jnp.stack(model.transform(tuple(relative * sizes)))
        return recursion.run(model, params, *data)[0][:-1]

    _, losses, _, p, scale = data
    seen = ~jnp.isnan(losses)
    # The width follows the data's scale, which makes Euler's identity exact.
    width = _WIDTH * scale * count(seen).astype(p.dtype) ** -0.2
    excess = (jnp.where(seen, losses, 0) - var(relative, data)) / width
    slopes = jax.jacfwd(var)(*jax.lax.stop_gradient((relative, data)))
    slopes = jnp.where(seen[:, None], slopes / jax.lax.stop_gradient(width), 0)
    hit = jax.nn.sigmoid(excess)
    return Evaluation(
        jnp.sum(jnp.where(seen, jax.nn.softplus(excess) - p * excess, 0)),
        (p - hit) @ slopes,
        slopes.T @ ((hit * (1 - hit))[:, None] * slopes),
    )


def following(model: Model, relative: Array, sizes: Array, box: Bounds, data: _Data) -> Array:
    """`relative`, the fitted parameters over `sizes`, as a differentiable function of `data`."""
    moved: Array = at_minimum(partial(_smoothed, model), relative, (sizes, data), box)
    return moved

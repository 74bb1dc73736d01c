"""The quantile function of a loss in scales, through the network's values at a few levels.

The network gives the median and the positive gaps from each of `LEVELS` to the next. Between two
levels, and beyond the first and last, the quantile is linear in p^−¼, as in a Pareto tail of
index ¼. So the VaR rises as p falls, and the ES is its exact mean over smaller p.
"""

import jax.numpy as jnp
from jax import Array

LEVELS = (0.5, 0.25, 0.1, 0.05, 0.025, 0.01, 0.003, 0.001, 0.0001)
PERIODS = (1, 3, 10, 60)  # the days that the network has an output layer for
_INDEX = 0.25


def shares_of_gaps(p: Array) -> tuple[Array, Array]:
    """How much of each gap the VaR at p adds to the median, and how much the ES adds."""
    levels = jnp.array(LEVELS[:-1], p.dtype)
    knots = jnp.array([x**-_INDEX for x in LEVELS], p.dtype)
    # The line starts at the first knot, and each later knot bends it.
    lower = jnp.minimum(levels.at[0].set(1), p)
    beyond = lower**-_INDEX - knots[:-1]
    mean_beyond = lower / p * (lower**-_INDEX / (1 - _INDEX) - knots[:-1])

    def shares(bends: Array) -> Array:
        return (bends - jnp.append(bends[1:], jnp.zeros(1, p.dtype))) / jnp.diff(knots)

    return shares(beyond), shares(mean_beyond)

"""The mean payment of an insurance layer, from a tail's quantiles and the sample below them."""

from collections.abc import Callable
from math import cos, pi

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.numerics.samples.order import Sample

_REACH, _PANELS, _ORDER = 30, 16, 8  # the depth that is integrated, and Gauss and Legendre's rule
_Function = Callable[[Array], Array]


def _gauss_legendre(order: int) -> list[tuple[float, float]]:
    """Nodes and weights on the range from 0 to 1, by Newton steps on Legendre's polynomial."""
    rule = []
    for i in range(order):
        x = cos(pi * (i + 0.75) / (order + 0.5))
        for _ in range(6):
            before, value = 1.0, x
            for j in range(2, order + 1):
                before, value = value, ((2 * j - 1) * x * value - (j - 1) * before) / j
            derivative = order * (x * value - before) / (x * x - 1)
            x -= value / derivative
        rule.append(((1 - x) / 2, 1 / ((1 - x * x) * derivative**2)))
    return rule


_RULE = [
    ((i + x) / _PANELS, w / _PANELS) for i in range(_PANELS) for x, w in _gauss_legendre(_ORDER)
]


def of_sample(
    sample: Sample, attachment: Array, limit: Array, cap: Array | float = jnp.inf
) -> Array:
    """The mean payment over the observed losses, each cut off at `cap`."""
    seen = sample.ranks < sample.n
    losses = jnp.minimum(jnp.where(seen, sample.descending, attachment), cap)
    return jnp.sum(jnp.where(seen, jnp.clip(losses - attachment, 0, limit), 0)) / sample.size


def above(threshold: Array, attachment: Array, limit: Array) -> tuple[Array, Array]:
    """The attachment and limit of the part of a layer that lies above `threshold`."""
    below = jnp.where(attachment < threshold, threshold - attachment, 0)
    return attachment + below, jnp.maximum(limit - below, 0)


def of_tail(
    quantile: _Function, shortfall: _Function, survival: _Function, attachment: Array, limit: Array
) -> Array:
    """The mean payment on a loss in the tail, for a layer that lies wholly in it.

    `quantile` and `shortfall` take the depth, minus the log of `survival`. The payment is
    integrated over the depths at which the layer is partly used, and is the limit beyond them.
    """
    bounded = jnp.isfinite(limit)
    width = jnp.where(bounded, limit, 0)
    chances = jax.vmap(survival)(jnp.stack([attachment, attachment + width]))
    possible = chances > jnp.finfo(chances.dtype).tiny ** 0.5  # type: ignore[no-untyped-call]
    first, last = -jnp.log(jnp.where(possible, chances, 1))
    used_up = bounded & possible[1] & (last < first + _REACH)
    last = jnp.where(used_up, last, first + _REACH)
    nodes, weights = jnp.array(_RULE, first.dtype).T
    depths = first + (last - first) * nodes
    payments = jnp.clip(jax.vmap(quantile)(depths) - attachment, 0, limit)
    within = (last - first) * jnp.sum(weights * payments * jnp.exp(-depths))
    rest = shortfall(jnp.where(used_up, first, last)) - attachment
    rest = jnp.where(used_up, width, jnp.clip(rest, 0, limit))
    total = within + jnp.where(jnp.isinf(rest), 0, rest) * jnp.exp(-last)
    return jnp.where(possible[0], jnp.where(jnp.isinf(rest), jnp.inf, total), 0)

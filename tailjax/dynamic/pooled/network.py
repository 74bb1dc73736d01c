"""The network: from a day's features to the median and gaps of `law`, for a holding period.

It has one output layer for each of `PERIODS`, and interpolates between them in log(days).
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

PERIODS = (1, 3, 10, 60)


class Network(NamedTuple):
    """Trained weights. Get them from `train` or `load`; their layout is not for callers."""

    centre: Array  # of each feature
    spread: Array
    hidden: Array  # (2, units, features + 1): each unit is a value times a gate
    heads: Array  # (periods, levels, units + features + 1)


def _affine(weights: Array, x: Array) -> Array:
    return weights[:, :-1] @ x + weights[:, -1:]


def outputs(network: Network, head: Array, features: Array) -> Array:
    """The rows of `head`, for each column of `features`."""
    x = (features - network.centre[:, None]) / network.spread[:, None]
    value, gate = (_affine(weights, x) for weights in network.hidden)
    units = value * gate / (1 + jnp.abs(gate))
    return head[:, : len(units)] @ units + _affine(head[:, len(units) :], x)


def head_for(network: Network, days: Array) -> Array:
    """The output layer for a holding period. Beyond the longest of `PERIODS`, it is that one's."""
    known = jnp.log(jnp.array(PERIODS, days.dtype))
    passed = jnp.clip((jnp.log(days) - known[:-1]) / jnp.diff(known), 0, 1)
    return network.heads[0] + jnp.tensordot(passed, jnp.diff(network.heads, axis=0), 1)


def median_and_gaps(out: Array) -> tuple[Array, Array]:
    """What the outputs mean. Levels lie along the last axis but one."""
    return out[..., 0, :], jnp.exp(jnp.clip(out[..., 1:, :], -15, 15))

"""A layer of gated units with linear heads, as both experts and the adjustment are.

Weights are stored for standardized features. They are turned once into weights for the features as
they come, which saves a pass over all features on each day.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array


class Affine(NamedTuple):
    slopes: Array
    intercepts: Array

    @classmethod
    def of(cls, weights: Array, standard: Array) -> "Affine":
        """From `weights` that end in a bias, for features with this mean and deviation."""
        mean, deviation = standard
        slopes = weights[:, :-1] / deviation[None]
        return cls(slopes, weights[:, -1:] - jnp.sum(slopes * mean[None], axis=1, keepdims=True))

    def __call__(self, features: Array) -> Array:
        return self.slopes @ features + self.intercepts


def first_weights(hidden: Array, heads: Array) -> Array:
    """A row for each value, each gate, and what each head takes straight from the features."""
    units, size = hidden.shape[1:]
    return jnp.concatenate([hidden.reshape(-1, size), heads[..., units:].reshape(-1, size)])


def outputs(first: Array, heads: Array, more_gates: Array | float = 0.0) -> Array:
    """From the product of the `first_weights` with the features. `heads` are those of the units."""
    units = heads.shape[-1]
    value, gate, direct = jnp.split(first, [units, 2 * units])
    gate += more_gates
    return heads @ (value * gate / (1 + jnp.abs(gate))) + direct.reshape(*heads.shape[:2], -1)

"""The network: from a day's summary to the median and gaps of `distribution`, for a holding period.

It averages two experts. The lively one reads every feature, and answers in today's scale. The
steady one reads only those that change over years, answers in the spread, and says how much of
the average is its own: most where moves don't cluster. Each expert has an output layer for each of
`PERIODS`, and interpolates between them in log(days).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.dynamic.pooled.adjustment import Adjustment
from tailjax.dynamic.pooled.distribution import LEVELS, PERIODS
from tailjax.dynamic.pooled.features import FEATURES, STEADY
from tailjax.dynamic.pooled.gated import Affine, first_weights, outputs

_LIVELY_UNITS, _STEADY_UNITS = 24, 16


class Network(NamedTuple):
    """Trained weights, from `train` or `load`. Their layout is not for callers."""

    standard: Array  # each feature's mean and deviation
    lively: Array  # each unit is a value times a gate; in every layer, the last column is a bias
    lively_heads: Array  # for each period and level, from the units and the features
    steady: Array
    steady_heads: Array  # with one more row, for the share
    adjustment: Adjustment | None = None  # which a file of version 1 lacks


def shapes() -> tuple[tuple[int, ...], ...]:
    """The shape of each array of a network, but for its adjustment."""
    return (
        (2, FEATURES),
        (2, _LIVELY_UNITS, FEATURES + 1),
        (len(PERIODS), len(LEVELS), _LIVELY_UNITS + FEATURES + 1),
        (2, _STEADY_UNITS, STEADY + 1),
        (len(PERIODS), len(LEVELS) + 1, _STEADY_UNITS + STEADY + 1),
    )


def for_days(network: Network, days: Array) -> Network:
    """The network with the heads of one holding period: the longest's, if it is longer still."""
    known = jnp.log(jnp.array(PERIODS, days.dtype))
    passed = jnp.clip((jnp.log(days) - known[:-1]) / jnp.diff(known), 0, 1)

    def between(heads: Array) -> Array:
        return heads[:1] + jnp.tensordot(passed[None], jnp.diff(heads, axis=0), 1)

    if (adjustment := network.adjustment) is not None:
        adjustment = adjustment._replace(heads=between(adjustment.heads))
    lively, steady = between(network.lively_heads), between(network.steady_heads)
    return network._replace(lively_heads=lively, steady_heads=steady, adjustment=adjustment)


class Expert(NamedTuple):
    first: Affine
    heads: Array

    @classmethod
    def of(cls, hidden: Array, heads: Array, standard: Array) -> "Expert":
        first = Affine.of(first_weights(hidden, heads), standard)
        return cls(first, heads[..., : hidden.shape[1]])

    def __call__(self, features: Array) -> Array:
        return outputs(self.first(features), self.heads)


def experts(network: Network) -> tuple[Expert, Expert]:
    """The lively one and the steady one."""
    return (
        Expert.of(network.lively, network.lively_heads, network.standard),
        Expert.of(network.steady, network.steady_heads, network.standard[:, :STEADY]),
    )


def quantile_gaps(
    both: tuple[Expert, Expert], features: Array, spread: Array
) -> tuple[Array, Array]:
    """The median and then the gaps, in scales, shaped (periods, levels, columns of `features`).

    With them comes the steady expert's share, which has one level.
    """
    lively, steady = both[0](features), both[1](features[:STEADY])
    steady, share = steady[:, :-1], jax.nn.sigmoid(steady[:, -1:])
    is_gap = (jnp.arange(len(LEVELS)) > 0)[None, :, None]
    lively, steady = (jnp.where(is_gap, jnp.exp(jnp.minimum(y, 10)), y) for y in (lively, steady))
    return (1 - share) * lively + share * spread[None, None] * steady, share

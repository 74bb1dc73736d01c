"""The network that reads the `Inputs`, and widens or narrows the gaps that the closes gave.

Each unit is a value times a gate. Gates read everything, but values read only the inputs' features
and have no bias. So a group that is absent adds nothing, and with none the factor is exactly 1.
"""

from collections.abc import Iterable, Mapping
from itertools import accumulate
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tailjax.dynamic.pooled.context import GROUPS
from tailjax.dynamic.pooled.distribution import LEVELS, PERIODS
from tailjax.dynamic.pooled.features import FEATURES
from tailjax.dynamic.pooled.gated import Affine, first_weights, outputs
from tailjax.dynamic.pooled.state import ramp

UNITS = 16
_ENDS = list(accumulate(x.size + 1 for x in GROUPS.values()))
ROWS = {x: range(end - GROUPS[x].size - 1, end) for x, end in zip(GROUPS, _ENDS, strict=True)}
"""Of each group's features, the last of which is a constant 1."""
_TAIL = (0.0, 0.0, 0.35, 0.7, 1.0, 1.0, 1.0, 1.0)  # each gap's share of the tail's factor
_DAY_OFF = 0.4  # of a day's variance, rounded from what examples/training/bars.py prints
_WIDEST = 0.7  # a factor is (1 + t) / (1 − t), for a t within ± this


class Adjustment(NamedTuple):
    standard: Array  # each feature's mean and deviation
    hidden: Array  # the values, and then the gates
    gates: Array  # what the features of the closes add to the gates, and a bias
    heads: Array  # for each period, the body and the tail, from the units and the features


def shapes() -> tuple[tuple[int, ...], ...]:
    size = _ENDS[-1]
    return (2, size), (2, UNITS, size), (UNITS, FEATURES + 1), (len(PERIODS), 2, UNITS + size)


def reads(adjustment: Adjustment, group: str) -> Array:
    """Whether it has learnt anything from this group."""
    return adjustment.heads[..., UNITS + ROWS[group].start : UNITS + ROWS[group].stop].any()


def liveliness(share: Array) -> Array:
    """How far the inputs count, given the steady expert's `share`: not at all for claims."""
    return 1 - ramp(share, 0.5, 0.72)


def after_days_off(days_off: Array, days: Array) -> Array:
    """The factor for a period of `days` whose first loss spans some days off."""
    return jnp.sqrt(1 + _DAY_OFF * days_off / days)


class Reader(NamedTuple):
    """An adjustment, laid out for the `groups` of inputs that are given."""

    first: Array
    gates: Affine
    heads: Array

    @classmethod
    def of(cls, adjustment: Adjustment, standard: Array, groups: Iterable[str]) -> "Reader":
        """`standard` is that of the closes' features. A group's constant takes in its means."""
        rows = jnp.array([row for name in sorted(groups) for row in ROWS[name]])
        constant = jnp.array([ROWS[name][-1] for name in sorted(groups) for _ in ROWS[name]])
        mean, deviation = adjustment.standard[:, rows]
        slopes = first_weights(adjustment.hidden, adjustment.heads)[:, rows] / deviation[None]
        shifts = jnp.where(constant[:, None] == rows[None], mean[:, None], 0)
        first = slopes - jnp.matmul(slopes, shifts, precision="highest")
        return cls(first, Affine.of(adjustment.gates, standard), adjustment.heads[..., :UNITS])


def _with_constant(features: Iterable[Array], presence: Array) -> list[Array]:
    return [*(x * presence for x in features), presence]


def factors(
    reader: Reader,
    closes: Array,
    features: Mapping[str, Iterable[Array]],
    presence: dict[str, Array],
    lively: Array,
) -> Array:
    """For the median and each gap, shaped (periods, levels, columns).

    `closes` are the features of the closes. The others have the reader's groups.
    """
    # In one stack of many rows, which XLA fills far sooner than several short ones.
    x = jnp.stack(
        [row for x in sorted(features) for row in _with_constant(features[x], presence[x])]
    )
    y = outputs(reader.first @ x, reader.heads, reader.gates(closes))
    t = _WIDEST * lively * y / jnp.sqrt(4 * _WIDEST**2 + y * y)
    body, tail = jnp.split((1 + t) / (1 - t), 2, axis=1)
    is_gap = (jnp.arange(len(LEVELS)) > 0)[None, :, None]
    return jnp.where(
        is_gap, body + jnp.array((0, *_TAIL), x.dtype)[None, :, None] * (tail - body), 1
    )

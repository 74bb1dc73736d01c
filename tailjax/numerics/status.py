"""Status codes: how a fit reports trouble from inside `jit`, where it can't raise."""

import enum

import jax.numpy as jnp
from jax import Array

from tailjax.numerics.arrays import epsilon
from tailjax.numerics.namespaces import Values, namespace


class Status(enum.IntEnum):
    """The verdict on one result. Tables show the name in lower case."""

    OK = 0
    TOO_FEW_OBSERVATIONS = 1
    CONSTANT = 2
    NOT_CONVERGED = 3
    AT_BOUND = 4
    NOT_FINITE = 5
    TOO_FEW_LOSSES = 6
    TIED = 7
    POOR_FIT = 8
    UNSTABLE = 9
    NOT_POSITIVE = 10
    STALE = 11
    LIGHT_TAIL = 12
    INCOMPLETE = 13  # a portfolio's result rests on too little of its history, or too much proxy
    UNPRICED = 14  # it holds something that the market can't value
    MISMATCH = 15  # its holdings state a value or a price that the market contradicts
    AMBIGUOUS = 16  # its holdings have a column that could change the answer, and was not used
    INFEASIBLE = 17  # no weights meet the constraints
    SUSPECT = 18  # a move that looks like a split or a slip weighs much on the result
    INCONSISTENT = 19  # the model and the portfolio's own past give risks over a half apart


def words(codes: Values) -> Values:
    """A NumPy array of statuses, as tables show them."""
    names = [x.name.lower() for x in sorted(Status)]
    return namespace(codes).array(names, dtype=object)[codes]


def flag(condition: Array, status: Status) -> Array:
    """`status` where `condition` holds, else OK."""
    return jnp.where(condition, jnp.int32(status), jnp.int32(Status.OK))


def first_fault(*statuses: Array) -> Array:
    """The first of `statuses` that is not OK."""
    verdict = statuses[-1]
    for status in reversed(statuses[:-1]):
        verdict = jnp.where(status != Status.OK.value, status, verdict)
    return verdict


def nan_unless_ok(status: Array, value: Array) -> Array:
    """`value`, or NaN where `status` says that there is nothing to estimate it from."""
    return jnp.where(status == Status.OK.value, value, jnp.nan)


def screen(n: Array, smallest: Array, largest: Array, at_least: int) -> Array:
    """The faults that rule out any fit, from a series' count and extremes."""
    size = jnp.maximum(jnp.abs(smallest), jnp.abs(largest))
    # Returns of a price that grows at a fixed rate differ by rounding alone.
    rounding = max(8 * epsilon(size), 1e-10)
    return first_fault(
        flag(n < at_least, Status.TOO_FEW_OBSERVATIONS),
        flag(~jnp.isfinite(size), Status.NOT_FINITE),
        flag(largest - smallest <= rounding * size, Status.CONSTANT),
    )


def answer_status(loss: Array) -> Array:
    """The verdict on a VaR or return level from a fit that is itself sound."""
    return first_fault(
        flag(~jnp.isfinite(loss), Status.TOO_FEW_OBSERVATIONS), flag(loss <= 0, Status.NOT_POSITIVE)
    )

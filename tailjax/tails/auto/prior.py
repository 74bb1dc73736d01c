"""What is usual for a tail: a mixture of normal distributions of the curve's index and bend.

An exponential tail has neither, a Student's has much bend, and a Pareto's none. One that begins
like a power and then falls faster, as that of credit losses does, has a negative bend. So the bend
says something of the index, which one prior for each can't use. examples/training/auto.py fits the
mixture to simulated samples.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

# A row for each kind of tail: its log weight; the means of the index and the bend; the logs of
# their deviations; and the slope of the bend on the index. The last row stands for all others.
KINDS = (
    (0.305, -0.009, -0.092, -3.2, -2.0, 8.242),
    (1.951, 0.289, 0.55, -3.2, -2.0, 6.065),
    (3.0, 0.426, 0.356, -2.954, -1.858, -0.543),
    (2.803, 0.199, 1.18, -3.2, -0.285, -0.177),
    (1.719, -0.032, 1.591, -2.91, -0.58, -3.783),
    (0.848, 0.127, -3.062, -2.047, 0.615, 2.816),
    (1.049, 0.457, 1.72, -2.998, -2.0, -8.17),
    (-1.0, 0.25, 0.3, -0.5, 0.5, 0.0),
)


class Evidence(NamedTuple):
    """The log-likelihood about a first estimate, as a parabola in the index and the bend."""

    evi: Array
    bend: Array
    by_evi: Array  # the gradient
    by_bend: Array
    of_evi: Array  # the information
    of_both: Array
    of_bend: Array


def moves(evidence: Evidence, kinds: Array) -> tuple[Array, Array]:
    """From the first estimate to the posterior's mean. The last kind leaves it where it is."""
    log_weight, evi, bend, log_evi, log_bend, slope = kinds.T
    firm, firm_bend = jnp.exp(-2 * log_evi), jnp.exp(-2 * log_bend)
    to_evi, to_bend = evi - evidence.evi, bend - evidence.bend
    across = to_bend - slope * to_evi
    by_evi = evidence.by_evi + firm * to_evi - slope * firm_bend * across
    by_bend = evidence.by_bend + firm_bend * across
    of_evi = evidence.of_evi + firm + slope**2 * firm_bend
    of_both, of_bend = evidence.of_both - slope * firm_bend, evidence.of_bend + firm_bend
    determinant = of_evi * of_bend - of_both**2
    up = (of_bend * by_evi - of_both * by_bend) / determinant
    bent = (of_evi * by_bend - of_both * by_evi) / determinant
    squares = firm * to_evi**2 + firm_bend * across**2 - by_evi * up - by_bend * bent
    chances = jax.nn.softmax(log_weight - log_evi - log_bend - (jnp.log(determinant) + squares) / 2)
    return jnp.sum((chances * up)[:-1]), jnp.sum((chances * bent)[:-1])


def lift(evidence: Evidence, evi: Array) -> Array:
    """By how many standard errors `evi` is above the likelihood's own estimate, or 0."""
    slope = evidence.of_both / jnp.maximum(evidence.of_bend, 0.1)  # the bend is left free
    information = evidence.of_evi - slope * evidence.of_both
    score = evidence.by_evi - slope * evidence.by_bend - information * (evi - evidence.evi)
    return jnp.maximum(-score, 0) / jnp.sqrt(jnp.maximum(information, 1))

"""The scores that a CAViaR fit minimises, in the forms that the fit and its derivatives need.

A day's `risk` is what a score judges: its VaR alone, or its VaR and ES. Every function here works
on one day, or on each of an array of days.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.evaluation.scores import smooth_check_loss
from tailjax.numerics.compiler.elementary import log

Measures = tuple[Array, ...]  # one for the VaR, and under a joint score one for the ES


class Score(NamedTuple):
    """A score of each day's risk against its loss.

    Attributes:
        joint: whether it judges the ES too.
        given_hit: `given_hit(risk, loss, p, hit)` is the score, where `hit` is 1 if the loss is
            above the VaR and else 0. It is smooth in everything but `hit`.
        smoothed: `smoothed(risk, loss, p, sharpness)` is the score with its kink rounded off over
            a width of 1 / `sharpness`, its slope in each measure, and a curvature in each for
            Newton steps. The measures are in widths for those, and so is the check loss. All are
            0 where the loss is NaN.
        conditions: `conditions(risk, loss, p, hit)` are terms whose means are 0 at the true risk,
            and whose products with the risk's gradient add up to the score's gradient. They don't
            change to first order when the losses and the risk change their unit.
    """

    joint: bool
    given_hit: Callable[[Measures, Array, Array, Array], Array]
    smoothed: Callable[[Measures, Array, Array, Array], tuple[Array, Measures, Measures]]
    conditions: Callable[[Measures, Array, Array, Array], Measures]

    def exact(self, risk: Measures, loss: Array, p: Array) -> Array:
        return self.given_hit(risk, loss, p, (loss > risk[0]).astype(p.dtype))


def _check(risk: Measures, loss: Array, p: Array, hit: Array) -> Array:
    return (p - hit) * (risk[0] - loss)


def _smooth_check(
    risk: Measures, loss: Array, p: Array, sharpness: Array
) -> tuple[Array, Measures, Measures]:
    value, slope, curvature = smooth_check_loss((risk[0] - loss) * sharpness, p)
    return value, (slope,), (curvature,)


def _check_conditions(risk: Measures, loss: Array, p: Array, hit: Array) -> Measures:
    return (p - hit,)


def _fz0(risk: Measures, loss: Array, p: Array, hit: Array) -> Array:
    """`backtests.fz0_scores`, whose (loss − VaR)⁺ / p + VaR is the check loss / p + the loss."""
    shortfall = risk[1]
    return (_check(risk, loss, p, hit) / p + loss) / shortfall + log(shortfall) - 1


def _smooth_fz0(
    risk: Measures, loss: Array, p: Array, sharpness: Array
) -> tuple[Array, Measures, Measures]:
    """The curvatures are those expected at the true risk, where the one across measures is 0."""
    missing = jnp.isnan(loss)
    check, (slope,), (curvature,) = _smooth_check(risk, loss, p, sharpness)
    shortfall = jnp.where(missing, 1, risk[1])
    inverse, per_p = jnp.where(missing, 0, 1) / (shortfall * sharpness), 1 / p
    surprise = jnp.where(missing, 0, (check * per_p + loss * sharpness) * inverse - 1)
    slopes = slope * per_p * inverse, -surprise * inverse
    return surprise + log(shortfall), slopes, (curvature * per_p * inverse, inverse**2)


def _fz0_conditions(risk: Measures, loss: Array, p: Array, hit: Array) -> Measures:
    """The divisor is held fixed, since its change would be multiplied by terms of mean 0."""
    var, shortfall = risk
    surprise = (jnp.maximum(loss - var, 0) / p + var) / shortfall - 1
    fixed = jax.lax.stop_gradient(shortfall)
    return (p - hit) / (p * fixed), -surprise / fixed


SCORES = {
    "check": Score(False, _check, _smooth_check, _check_conditions),
    "fz0": Score(True, _fz0, _smooth_fz0, _fz0_conditions),
}

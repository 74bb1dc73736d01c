"""Checking a named method against the default, which finds for itself where the tail begins.

The method's estimates stay its own. The default's fit gives it a status where it doesn't suit the
data, and stands in for the bias that its asymptotic interval leaves out.
"""

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.numerics.arrays import pytree
from tailjax.numerics.order import Sample
from tailjax.numerics.status import Status, first_fault, flag
from tailjax.tails.auto import fit as auto
from tailjax.tails.base import StaticFit
from tailjax.tails.spliced import SplicedFit

_NEAR, _FAR = 1.25, 3.0  # ratios of two VaRs' heights above the median


@jax.jit
def opinion(sample: Sample) -> auto.Fit:
    return auto.fit_sorted(sample)


def covering(own: tuple[Array, Array], sample: Sample, p: Array, z: Array) -> tuple[Array, Array]:
    """An interval for the VaR at `p`, stretched to cover the default's."""
    low, high = opinion(sample)._interval(p, z)
    return jnp.fmin(own[0], low), jnp.fmax(own[1], high)


def shortfall_interval(fit: StaticFit, p: Array, z: Array) -> tuple[Array, Array]:
    """The default's interval, stretched on the side to which the ES of `fit` differs."""
    other = opinion(fit._sample)
    low, high = other._shortfall_interval(p, z)
    own = fit._expected_shortfall(p)
    move = jnp.nan_to_num(own - other._expected_shortfall(p), posinf=jnp.inf, neginf=0)
    return jnp.minimum(low + jnp.minimum(move, 0), own), jnp.maximum(
        high + jnp.maximum(move, 0), own
    )


@pytree
class CheckedFit(SplicedFit):
    """A tail fitted by a named method."""

    def _shortfall_interval(self, p: Array, z: Array) -> tuple[Array, Array]:
        return shortfall_interval(self, p, z)

    def _status_at(self, p: Array) -> Array:
        """POOR_FIT for a VaR that the default contradicts, or an infinite ES that it doubts."""
        other = opinion(self._sample)
        low, high = other._var_bounds(p, jnp.full_like(p, 1.96))
        var = self._value_at_risk(p)
        heights = jnp.stack([var, other._value_at_risk(p)]) - self._sample.at(self.n // 2)
        suspect = (var < low) | (var > high) | (4 * other.k < self.k)  # it fits more than the tail
        apart = jnp.max(heights) > jnp.min(heights) * jnp.where(suspect, _NEAR, _FAR)
        poor = (apart & self._in_tail(p)) | ((self.evi >= 1) & ~other._has_no_mean)
        return first_fault(SplicedFit._status_at(self, p), flag(poor, Status.POOR_FIT))

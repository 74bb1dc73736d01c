"""Checking a named method against the default, which finds for itself where the tail begins.

The method's estimates stay its own. The default's fit gives it a status where it doesn't suit the
data, and stands in for the bias that its asymptotic interval leaves out.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.numerics.arrays import pytree, vmap_times
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.status import Status, first_fault, flag
from tailjax.tails.auto import fit as auto
from tailjax.tails.base import StaticFit
from tailjax.tails.spliced import SplicedFit

_NEAR, _FAR = 1.25, 3.0  # ratios of two VaRs' heights above the median
CONFIDENCE, _Z = 0.95, 1.959963984540054  # of the interval that a VaR is checked against


class Reference(NamedTuple):
    """The default's answers at one p. The intervals are those of independent days."""

    p: Array
    var: Array
    interval: tuple[Array, Array]
    bounds: tuple[Array, Array]  # the VaR's interval, allowing for clusters
    least_evi: Array
    k: Array
    doubt: Array
    shortfall: object = None  # with its interval


def _reference_of(fit: auto.Fit, with_shortfall: bool, p: Array, z: Array) -> Reference:
    of_var = fit._value_at_risk(p), fit._interval(p, z), fit._var_bounds(p, z)
    more = (fit._expected_shortfall(p), fit._shortfall_interval(p, z)) if with_shortfall else None
    return Reference(p, *of_var, fit._evi_bounds(z)[0], fit.k, fit._doubt, more)


def references(fit: auto.Fit, ps: Array, confidence: Array, with_shortfall: bool) -> Reference:
    """For `Sample.references`, so that several methods can share them.

    `confidence` is CONFIDENCE.
    """
    # In the shapes that the fit's own methods use, so that XLA computes what they share once.
    elements = jnp.broadcast_arrays(fit._probability(ps), fit._z(confidence))
    return vmap_times(partial(_reference_of, fit, with_shortfall), ps.ndim)(*elements)


@jax.jit
def reference(sample: Sample, p: Array, z: Array) -> Reference:
    if sample.references is None:
        return _reference_of(auto.fit_sorted(sample), True, p, z)
    known: Reference = sample.references
    if known.p.ndim:
        place = jnp.argmin(jnp.abs(known.p - p))
        known = jax.tree.map(lambda x: x[place], known)
    return known


def covering(own: tuple[Array, Array], sample: Sample, p: Array, z: Array) -> tuple[Array, Array]:
    """An interval for the VaR at `p`, stretched to cover the default's."""
    low, high = reference(sample, p, z).interval
    return jnp.fmin(own[0], low), jnp.fmax(own[1], high)


def shortfall_interval(fit: StaticFit, p: Array, z: Array) -> tuple[Array, Array]:
    """The default's interval, stretched on the side to which the ES of `fit` differs."""
    (other, (low, high)), own = reference(fit._sample, p, z).shortfall, fit._expected_shortfall(p)
    move = jnp.nan_to_num(own - other, posinf=jnp.inf, neginf=0)
    low, high = low + jnp.minimum(move, 0), high + jnp.maximum(move, 0)
    return jnp.minimum(low, own), jnp.maximum(high, own)


@pytree
class CheckedFit(SplicedFit):
    """A tail fitted by a named method."""

    def _shortfall_interval(self, p: Array, z: Array) -> tuple[Array, Array]:
        return shortfall_interval(self, p, z)

    def _status_at(self, p: Array) -> Array:
        """POOR_FIT for a VaR that the default contradicts, or an infinite ES that it doubts."""
        other, var = reference(self._sample, p, jnp.full_like(p, _Z)), self._value_at_risk(p)
        low, high = other.bounds
        heights = jnp.stack([var, other.var]) - self._sample.at(self.n // 2)
        suspect = (var < low) | (var > high) | (4 * other.k < self.k)  # it fits more than the tail
        apart = jnp.max(heights) > jnp.min(heights) * jnp.where(suspect, _NEAR, _FAR)
        poor = (apart & self._in_tail(p)) | ((self.evi >= 1) & ~(other.least_evi >= 1))
        return first_fault(SplicedFit._status_at(self, p), flag(poor, Status.POOR_FIT))

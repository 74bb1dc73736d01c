"""Checking a named method against the default, which finds for itself where the tail begins.

The check is put on a fit from outside, and the method's estimates stay its own. The default's fit
gives it a status where it doesn't suit the data, and stands in for the bias that its asymptotic
interval leaves out.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, wraps
from typing import NamedTuple, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.numerics.arrays import vmap_times
from tailjax.numerics.public import prepare_types, public
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.status import Status, flag
from tailjax.tails.auto import fit as auto
from tailjax.tails.base import Interval, StaticFit
from tailjax.tails.spliced import SplicedFit

P = ParamSpec("P")
F = TypeVar("F", bound=StaticFit)
_NEAR, _FAR = 1.25, 3.0  # ratios of two VaRs' heights above the median
CONFIDENCE, _Z = 0.95, 1.959963984540054  # of the interval that a VaR is checked against


class Reference(NamedTuple):
    """The default's answers at one p. The intervals are those of independent days."""

    p: Array
    var: Array
    interval: Interval
    bounds: Interval  # the VaR's interval, allowing for clusters
    least_evi: Array
    k: Array
    doubt: Array
    shortfall: tuple[Array, Interval] | None


@partial(jax.jit, static_argnums=1)
def _reference_of(fit: auto.Fit, with_shortfall: bool, p: Array, z: Array) -> Reference:
    of_var = fit._value_at_risk(p), fit._interval(p, z), fit._var_bounds(p, z)
    more = (fit._expected_shortfall(p), fit._shortfall_interval(p, z)) if with_shortfall else None
    return Reference(p, *of_var, fit._evi_bounds(z)[0], fit.k, fit._doubt, more)


def references(fit: auto.Fit, ps: Array, confidence: Array, with_shortfall: bool) -> Reference:
    """For a `CrossCheck` that several methods share. `confidence` is CONFIDENCE."""
    # In the shapes that the fit's own methods use, so that XLA computes what they share once.
    elements = jnp.broadcast_arrays(fit._probability(ps), fit._z(confidence))
    known: Reference = vmap_times(partial(_reference_of, fit, with_shortfall), ps.ndim)(*elements)
    return known


_default = jax.jit(auto.fit_sorted)


class CrossCheck(NamedTuple):
    """It runs the default only when it is asked something, and not at all if it has the results.

    Attributes:
        default: the default's fit to the same sample, which it need not hold.
        known: the default's answers to all that will be asked.
    """

    default: auto.Fit | None = None
    known: Reference | None = None

    def _at(self, sample: Sample, p: Array, z: Array, with_shortfall: bool = False) -> Reference:
        if (known := self.known) is None:
            fit = replace(self.default, _sample=sample) if self.default else _default(sample)
            known = _reference_of(fit, with_shortfall, p, z)
        elif known.p.ndim:
            place = jnp.argmin(jnp.abs(known.p - p))
            known = jax.tree.map(lambda x: x[place], known)
        return known

    def interval(self, fit: StaticFit, p: Array, z: Array, interval: Interval) -> Interval:
        """An interval for the VaR at `p`, stretched towards the default's."""
        other = self._at(fit._sample, p, z)
        share = fit._bias_allowance(other.doubt)
        wide = jnp.fmin(interval[0], other.interval[0]), jnp.fmax(interval[1], other.interval[1])
        low, high = (
            jnp.where((a == b) | (share == 0), a, jnp.where(share == 1, b, a + share * (b - a)))
            for a, b in zip(interval, wide, strict=True)
        )
        return low, high

    def shortfall_interval(self, fit: StaticFit, p: Array, z: Array) -> Interval:
        """The default's interval, stretched on the side to which the ES of `fit` differs."""
        shortfall, estimate = (
            self._at(fit._sample, p, z, True).shortfall,
            fit._expected_shortfall(p),
        )
        assert shortfall is not None
        other, (low, high) = shortfall
        move = jnp.nan_to_num(estimate - other, posinf=jnp.inf, neginf=0)
        low, high = low + jnp.minimum(move, 0), high + jnp.maximum(move, 0)
        return jnp.minimum(low, estimate), jnp.maximum(high, estimate)

    def status_at(self, fit: StaticFit, p: Array) -> Array:
        """POOR_FIT for a VaR that the default contradicts, or an infinite ES that it doubts."""
        if not isinstance(fit, SplicedFit):
            return jnp.zeros_like(fit.status)
        other, var = self._at(fit._sample, p, jnp.full_like(p, _Z)), fit._value_at_risk(p)
        low, high = other.bounds
        heights = jnp.stack([var, other.var]) - fit._sample.at(fit.n // 2)
        too_wide = 4 * other.k.astype(p.dtype) < fit._independent  # it fits more than the tail
        suspect = (var < low) | (var > high) | too_wide
        apart = jnp.max(heights) > jnp.min(heights) * jnp.where(suspect, _NEAR, _FAR)
        poor = (apart & fit._in_tail(p)) | ((fit.evi >= 1) & ~(other.least_evi >= 1))
        return flag(poor, Status.POOR_FIT)


prepare_types(CrossCheck)


def checked(fit: F, check: CrossCheck | None = CrossCheck()) -> F:  # noqa: B008
    """`fit` with the check on. The default knows nothing of censoring, so it can't check that."""
    return fit if fit._sampling == "censored" else replace(fit, _check=check)


def cross_checked(method: Callable[P, F], module: str) -> Callable[P, F]:
    """`method` with the check on, as the function `fit` of the public `module`."""

    @wraps(method)
    def fit(*arguments: P.args, **options: P.kwargs) -> F:
        return checked(method(*arguments, **options))

    # Pickle finds a function by these names, and those of `method` lead to the unchecked one.
    fit.__module__ = module
    fit.__name__ = fit.__qualname__ = "fit"
    return public(fit)

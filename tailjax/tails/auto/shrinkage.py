"""What a series tells its group of its tail, and its fit once the group has answered.

A tail's shape is its curve's index and bend, in that order. The level stays the series' own.
"""

from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array

from tailjax.numerics.samples.order import Sample
from tailjax.numerics.status import Status
from tailjax.tails.auto.fit import Fit, fit_with_evidence, index_of
from tailjax.tails.auto.regression import moved

A = TypeVar("A")


class Likelihood(NamedTuple, Generic[A]):
    """One series' likelihood for its shape, as a normal one."""

    estimate: A  # with no prior
    covariance: A  # if its days are independent
    inflation: A  # of that, by clusters of large losses
    alone: A  # the shape that `auto` gives it
    usable: A


class Posterior(NamedTuple, Generic[A]):
    """One series' shape if it is like its group, and the weight that this has beside its own."""

    shape: A
    covariance: A  # if its days are independent
    weight: A


def _inverse(matrix: Array) -> Array:
    (a, b), (_, c) = matrix
    return jnp.divide(jnp.array([[c, -b], [-b, a]]), a * c - b * b)


def likelihood_of(sample: Sample, k: Array | None) -> Likelihood[Array]:
    """What the series says alone. It is of no use unless its own fit is ok."""
    fit, evidence = fit_with_evidence(sample, k)
    evi, bend, by_evi, by_bend, of_evi, of_both, of_bend = evidence
    covariance = _inverse(jnp.array([[of_evi, of_both], [of_both, of_bend]]))
    estimate = jnp.stack([evi, bend]) + covariance[0] * by_evi + covariance[1] * by_bend
    usable = (fit.status == Status.OK.value) & (covariance[0, 0] > 0) & (covariance[0, 0] < 1)
    # The index depends less on clusters than the level does, so half the inflation counts.
    inflation = (1 + jnp.asarray(sample.inflation, evi.dtype)) / 2
    alone = jnp.stack([fit._curve.evi, fit._curve.bend])
    return Likelihood(estimate, covariance, inflation, alone, usable & (covariance[1, 1] > 0))


def shrunk(fit: Fit, posterior: Posterior[Array]) -> Fit:
    """`fit`, moved towards its group. With a weight of 0 it stays as it is."""
    curve, information, weight = fit._curve, fit._information, posterior.weight
    move = posterior.shape - jnp.stack([curve.evi, curve.bend])
    up, bent = jnp.where(weight > 0, weight * move, 0)
    curve = moved(curve, information, up, bent)

    # An interval multiplies each error by 1 + γ, which the posterior's has in it already.
    pooled = posterior.covariance / (1 + jnp.maximum(curve.evi, 0)) ** 2
    of_evi, of_both, of_bend = information[3:]
    alone = _inverse(jnp.array([[of_evi, of_both], [of_both, of_bend]]))
    (of_evi, of_both), (_, of_bend) = _inverse(alone + weight * (pooled - alone))
    information = information._replace(of_evi=of_evi, of_both=of_both, of_bend=of_bend)
    evi = jnp.where(jnp.isnan(fit.evi), jnp.nan, index_of(curve))
    lift = (1 - weight) * fit._lift
    return replace(fit, evi=evi, _curve=curve, _information=information, _lift=lift)

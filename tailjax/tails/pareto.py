"""What the methods share that assume a heavy, Pareto-like tail."""

from abc import abstractmethod
from dataclasses import replace
from typing import TypeVar

import jax.numpy as jnp
from jax import Array

from tailjax.numerics.arrays import pytree
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.status import Status, first_fault, flag
from tailjax.tails.spliced import LEAST_EXCEEDANCES, SplicedFit, screen_tail

LEAST_POSITIVE = 2 * LEAST_EXCEEDANCES
_TRUSTED_FROM = 50  # observations; a smaller sample gets numbers, but not the status OK


@pytree
class ParetoFit(SplicedFit):
    """A tail that falls like a power of the loss itself, not of its excess."""

    @abstractmethod
    def _depth_variance(self, depth: Array) -> Array:
        """k / γ² times the asymptotic variance of log VaR, leaving out the threshold's."""

    @property
    def _index_variance(self) -> Array | float:
        """k / γ² times that of `evi`."""
        return 1.0

    def _tail_interval(self, depth: Array, zs: Array) -> Array:
        variance = (self._depth_variance(depth) + 1 - self._rate) / self._independent
        return self._tail_quantile(depth) * jnp.exp(zs * self.evi * jnp.sqrt(variance))

    def _bias_allowance(self, doubt: Array) -> float:
        """The asymptotic interval ignores the bias, which is often the larger error."""
        return 1.0

    def _index_ends(self, zs: Array) -> Array:
        """√k (γ̂/γ − 1) is normal: for reduced bias, Gomes and Pestana's Proposition 2.2."""
        error = jnp.sqrt(self._index_variance / self._independent)
        return self.evi / jnp.maximum(1 - zs * error, 0)


F = TypeVar("F", bound=ParetoFit)


def screen_positive(sample: Sample, k: Array, most: int | None = None) -> Array:
    """The faults that rule out a power law for the largest `k` losses, of at `most` so many."""
    positive = sample.above(0)
    return first_fault(
        sample.screen(LEAST_POSITIVE),
        flag(k >= sample.n, Status.TOO_FEW_OBSERVATIONS),
        flag((k >= positive) | (positive < LEAST_POSITIVE), Status.TOO_FEW_LOSSES),
        # Logs are far more upset by coarse rounding than a GPD is.
        screen_tail(sample, sample.descending[:most], k, jnp.clip(k // 5, 5, 30)),
    )


def judged(fit: F, *faults: Array, most: int | None = None) -> F:
    """`fit` with the status that its own `faults` and the checks of any power law give it."""
    status = first_fault(
        fit.status,
        flag(fit.n < _TRUSTED_FROM, Status.TOO_FEW_OBSERVATIONS),
        flag(~fit.heavy_tail, Status.LIGHT_TAIL),
        *faults,
        flag(~(fit.evi > 0), Status.POOR_FIT),
        fit._misfit(fit._sample.descending[:most]),
    )
    return replace(fit, status=status)

"""The logs of the largest losses, and the statistics of Gomes and Pestana (2005) over every k.

Each path is an array whose entry k is the statistic from the largest k losses. It is NaN where
there are not k + 1 positive losses, and at k = 0.
"""

from math import comb
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tailjax.numerics.compiler.elementary import exp, log
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.special import expm1_ratio


class Logs(NamedTuple):
    """log(X / largest) for the positive losses, largest first, then the last of them repeated."""

    values: Array
    m: Array  # how many losses are positive

    @classmethod
    def of(cls, sample: Sample, most: int | None = None) -> "Logs":
        """Of only so many at `most`, if no statistic will need the rest."""
        top = sample.descending[:most]
        m = jnp.where(jnp.isinf(top[0]), 0, sample.above(0))
        safe = jnp.where(m > 0, jnp.where(top > 0, top, sample.at(m - 1)), 1)
        return cls(log(safe / safe[0]), m)

    @property
    def size(self) -> Array:
        """`m` as a float, and large enough for its log log to be positive."""
        return jnp.maximum(self.m, 3).astype(self.values.dtype)

    @property
    def ks(self) -> Array:
        """k as a float, with 1 in place of 0 so that it can divide."""
        return jnp.maximum(jnp.arange(self.values.size, dtype=self.values.dtype), 1)

    def level(self, k: Array) -> Array:
        """A float `k` rounded down, and kept from 1 to m − 1."""
        whole = jnp.floor(jnp.clip(jnp.nan_to_num(k), 1, self.size - 1) + 1e-4)
        return whole.astype(jnp.int32)

    def defined(self, path: Array) -> Array:
        k = jnp.arange(path.size, dtype=jnp.int32)
        return jnp.where((k > 0) & (k < self.m), path, jnp.nan)

    def spacings(self) -> Array:
        return -jnp.diff(self.values, prepend=self.values[:1])

    def moments_at(self, k: Array, order: int) -> list[Array]:
        """Entry `k` of `moments`, without the rest."""
        used = jnp.arange(self.values.size, dtype=jnp.int32) < k
        excesses = jnp.where(used, self.values - self.values[k], 0)
        size = jnp.maximum(k, 1).astype(excesses.dtype)
        return [jnp.sum(excesses**j) / size for j in range(1, order + 1)]

    def moments_from(self, first: Array, size: int, order: int) -> list[Array]:
        """So many entries of `moments` from entry `first` on, without those before."""
        ks = first + jnp.arange(size, dtype=jnp.int32)
        drops = self.values[first] - jnp.take(self.values, ks, mode="clip")
        counts = jnp.maximum(ks, 1).astype(drops.dtype)
        sums = [counts] + [
            x * counts[0] + jnp.cumsum((-drops) ** j) - (-drops) ** j
            for j, x in enumerate(self.moments_at(first, order), 1)
        ]
        return [
            sum(comb(j, i) * sums[i] * drops ** (j - i) for i in range(j + 1)) / counts
            for j in range(1, order + 1)
        ]

    def moments(self, order: int) -> list[Array]:
        """M⁽¹⁾, which is Hill's estimator, to M⁽ᵒʳᵈᵉʳ⁾: mean powers of the log excesses.

        Lowering the threshold by a spacing d turns each excess e into e + d. Expanding (e + d)ʲ
        gives running sums of positive terms, so nothing cancels.
        """
        d = self.spacings()
        before, paths = [self.ks], []
        for j in range(1, order + 1):
            total = jnp.cumsum(sum(comb(j, i) * before[i] * d ** (j - i) for i in range(j)))
            before.append(jnp.roll(total, 1))
            paths.append(total / self.ks)
        return paths


def rho(moments: list[Array], tau: Array | float) -> Array:
    """Eq. 2.1 from M⁽¹⁾, M⁽²⁾ and M⁽³⁾, made negative by −|·|, not cut off at 0."""
    safe = (jnp.where(x > 0, x, 1) for x in moments)
    a, b, c = (jnp.log(x / n) / j for x, j, n in zip(safe, (1, 2, 3), (1, 2, 6), strict=True))
    # T = (e^τa − e^τb) / (e^τb − e^τc), written so that it is smooth through τ = 0.
    upper, lower = (a - b) * expm1_ratio(tau * (a - b)), (b - c) * expm1_ratio(tau * (c - b))
    return -jnp.abs(3 * (upper - lower) / (upper - 3 * lower))


def beta(logs: Logs, rho: Array, k: Array | None = None) -> Array:
    """Eq. 2.3 at `k`, or for every k."""
    i, ranks = logs.ks, jnp.arange(logs.values.size, dtype=jnp.int32)
    scaled, power = i * logs.spacings(), exp(rho * (jnp.log(logs.size) - log(i)))

    def mean(terms: Array) -> Array:
        if k is None:
            return jnp.cumsum(jnp.where(ranks > 0, terms, 0)) / i
        size = jnp.maximum(k, 1).astype(i.dtype)
        return jnp.sum(jnp.where((ranks > 0) & (ranks <= k), terms, 0)) / size

    # With (i/m) for the paper's (i/k), its leading factor (k/m)^ρ cancels.
    d, d0, d1, d2 = map(mean, (power, scaled, power * scaled, power**2 * scaled))
    below = d * d1 - d2
    return jnp.divide(d * d0 - d1, jnp.where(below == 0, 1, below))


def bias_size(logs: Logs, k: Array, rho: Array, beta: Array) -> Array:
    """β (m/k)^ρ, which is A(m/k) / γ in Eq. 1.11."""
    return beta * (logs.size / k) ** rho


def reduced_bias(hill: Array, bias_size: Array, rho: Array) -> Array:
    """Eq. 1.13."""
    return hill * (1 - bias_size / (1 - rho))


def loglog_level(logs: Logs) -> Array:
    """Eq. 2.2."""
    return logs.level(2 * logs.size / jnp.log(jnp.log(logs.size)))


def within_range(rho: Array) -> Array:
    """ρ kept from −10 to −0.01, as Berning (2014) does. The formulas divide by it."""
    return jnp.clip(rho, -10, -0.01)

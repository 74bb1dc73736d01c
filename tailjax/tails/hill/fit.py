"""Hill's (1975) estimator of the extreme value index, with Weissman's (1978) quantile.

Each of the `RULES` that choose k takes ρ = −1, and returns k as a float.
"""

from math import isqrt

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax._choices import choice
from tailjax.errors import InputError
from tailjax.numerics.arrays import as_count, as_series, pytree
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.status import first_fault, nan_unless_ok
from tailjax.tails import censoring
from tailjax.tails.hill.log_moments import Logs
from tailjax.tails.pareto import ParetoFit, judged, screen_positive
from tailjax.tails.spliced import LEAST_EXCEEDANCES


@pytree
class Fit(ParetoFit):
    """A Pareto tail: P(X > x) = (k/n) (x / threshold)^(−1/evi)."""

    def _tail_quantile(self, depth: Array) -> Array:
        return self.threshold * jnp.exp(self.evi * depth)

    def _tail_shortfall(self, depth: Array) -> Array:
        return self._tail_quantile(depth) / jnp.where(self.evi < 1, 1 - self.evi, 1)

    def _tail_survival(self, x: Array) -> Array:
        return jnp.exp(-jnp.log(x / self.threshold) / self.evi)

    def _depth_variance(self, depth: Array) -> Array:
        return depth**2


def fit(
    losses: ArrayLike,
    k: ArrayLike | None = None,
    *,
    rule: str | None = None,
    censored: ArrayLike | None = None,
) -> Fit:
    """Hill's estimator: the mean log ratio of the `k` largest losses to the next one.

    Args:
        losses: one series, of shape (n,). Large is bad, NaN is missing.
        k: how many to use. By default 2√n, but at most half the positive losses.
        rule: choose k from the data instead, by "drees_kaufmann", "guillou_hall" or "amse".
        censored: of shape (n,), and true where the loss is at least this much. The sum of the
            log ratios is then divided by the number that are not censored.

    Example:
        >>> import jax, tailjax
        >>> losses = tailjax.laws.frechet(0.5).sample(jax.random.key(0), 5000)
        >>> round(float(tailjax.hill.fit(losses, k=500).evi), 1)
        0.5
    """
    losses = as_series(losses)
    flags = None if censored is None else censoring.as_flags(censored, losses)
    return _fit(losses, as_count(k), rule, flags)


@jitted("rule")
def _fit(losses: Array, k: Array | None, rule: str | None, censored: Array | None) -> Fit:
    if censored is None:
        return fit_sorted(Sample.of(losses), k, rule=rule)
    sample, flags = censoring.ranked(losses, censored)
    plain = _unjudged(sample, k, rule)
    known, too_few = censoring.settled(flags, plain.k)
    unfit = first_fault(plain.status, too_few)
    evi = plain.evi * plain._count / jnp.maximum(known, 1).astype(losses.dtype)
    evi, threshold = (nan_unless_ok(unfit, x) for x in (evi, plain.threshold))
    result = censoring.completed(Fit(evi, plain.k, threshold, unfit, sample), flags)
    return censoring.weighted(judged(result), flags)


def fit_sorted(sample: Sample, k: Array | None = None, *, rule: str | None = None) -> Fit:
    most = 2 * isqrt(sample.descending.size) + 4 if k is None and rule is None else None
    return judged(_unjudged(sample, k, rule, most), most=most)


def _unjudged(sample: Sample, k: Array | None, rule: str | None, most: int | None = None) -> Fit:
    logs = Logs.of(sample, most)
    if rule is not None:
        if k is not None:
            raise InputError("a rule chooses k. Give one of them.")
        chosen = RULES[choice(rule, RULES, "rule")](jax.lax.stop_gradient(logs))
        k = jnp.maximum(logs.level(chosen), LEAST_EXCEEDANCES)
    elif k is None:
        k = logs.level(jnp.minimum(2 * jnp.sqrt(sample.size), logs.size / 2))
    unfit = screen_positive(sample, k, most)
    (evi,) = logs.moments_at(k, 1)
    threshold = nan_unless_ok(unfit, sample.at(k))
    return Fit(nan_unless_ok(unfit, evi), k, threshold, unfit, sample)


def drees_kaufmann(logs: Logs) -> Array:
    """Drees and Kaufmann (1998): from where the Hill path first strays further than chance."""
    hill, k = logs.moments(1)[0], logs.ks
    inside = (k >= 2) & (k < logs.size)
    pilot = hill[logs.level(2 * jnp.sqrt(logs.size))]

    def strays(bar: Array) -> Array:
        """For each k, whether √i |H(i) − H(k)| > bar for some i ≤ k."""
        reach = jnp.where(inside, bar / jnp.sqrt(k), jnp.inf)
        above, below = hill > jax.lax.cummin(hill + reach), hill < jax.lax.cummax(hill - reach)
        return inside & (above | below)

    first = 2.5 * pilot * logs.size**0.25
    bar = loops.while_loop(
        lambda bar: ~jnp.any(strays(bar)) & (bar > 1e-3 * first), lambda bar: 0.9 * bar, first
    )
    near, far = k[jnp.argmax(strays(bar**0.7))], k[jnp.argmax(strays(bar))]
    return (2 * pilot**2) ** (1 / 3) / 3 * (near / far**0.7) ** (1 / 0.3)


def guillou_hall(logs: Logs) -> Array:
    """Guillou and Hall (2001): the k from which a test for a trend in the spacings stays high."""
    k, ranks = logs.ks, jnp.arange(logs.values.size, dtype=jnp.int32)
    scaled = k * logs.spacings()
    total = jnp.cumsum(scaled)
    trend = (k + 1) - 2 * jnp.cumsum(k * scaled) / total
    squares = jnp.cumsum(jnp.where(total > 0, 3 * trend**2 / k, 0))
    first, last = ranks - ranks // 2, ranks + ranks // 2
    mean = (squares[last] - squares[jnp.maximum(first - 1, 0)]) / (last - first + 1).astype(k.dtype)
    low = (last < logs.m) & (mean < 1.25**2)
    return jnp.max(jnp.where(low, k, 0)) + 1


def amse(logs: Logs) -> Array:
    """Beirlant et al. (2004): the median k of least estimated asymptotic mean squared error.

    The scaled spacings up to each k₀ ≤ m/2 are regressed on i/(k₀ + 1). The intercept estimates
    γ and the slope b, and γ²/k + (b k / 2k₀)² is least at k = (2 γ² k₀² / b²)^⅓.
    """
    k = logs.ks
    scaled = k * logs.spacings()
    hill = jnp.cumsum(scaled) / k
    slope = 12 * (jnp.cumsum(k * scaled) / (k * (k + 1)) - hill / 2)
    best = (2 * ((hill - slope / 2) * k / slope) ** 2) ** (1 / 3)
    return jnp.nanmedian(jnp.where((k >= 3) & (2 * k <= logs.size), best, jnp.nan))


RULES = {"drees_kaufmann": drees_kaufmann, "guillou_hall": guillou_hall, "amse": amse}

"""The reduced-bias VaR of Gomes and Pestana (2005). Equation numbers are theirs."""

import math

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax._choices import choice
from tailjax.numerics.arrays import as_count, as_series, pytree
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.elementary import exp, log
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.compiler.xla import as_one_kernel
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.special import expm1_ratio
from tailjax.numerics.status import Status, flag, nan_unless_ok
from tailjax.tails.hill import log_moments as formulas
from tailjax.tails.hill.log_moments import Logs
from tailjax.tails.pareto import ParetoFit, judged, screen_positive
from tailjax.tails.spliced import LEAST_EXCEEDANCES

_EQUATIONS = ("1.9", "1.14", "1.16")


@pytree
class Fit(ParetoFit):
    """log VaR = log threshold + evi (d + b (e^(ρd) − 1) / ρ), at depth d = log(k / np).

    That is Eq. 1.16 with b = β (m/k)^ρ for m positive losses. The other two have b = 0.
    """

    rho: Array
    beta: Array
    tau: Array
    _bend: Array  # b

    @property
    def _rises(self) -> Array:
        """Whether the quantile rises with depth, as it must. It would not for b below −1."""
        return (self.evi > 0) & (self._bend > -0.9)

    def _stretched(self, depth: Array) -> Array:
        return depth * (1 + self._bend * expm1_ratio(self.rho * depth))

    def _tail_quantile(self, depth: Array) -> Array:
        return self.threshold * jnp.exp(self.evi * self._stretched(depth))

    def _tail_shortfall(self, depth: Array) -> Array:
        """The integral of the quantile, which is a confluent hypergeometric series."""
        rest = jnp.where(self.evi < 1, 1 - self.evi, 1)
        size = self.evi * self._bend * jnp.exp(self.rho * depth)
        terms = jnp.cumprod(size / (rest - self.rho * jnp.arange(1, 65, dtype=depth.dtype)))
        return self._tail_quantile(depth) / rest * (1 + jnp.sum(terms))

    def _tail_survival(self, x: Array) -> Array:
        target = jnp.minimum(log(x / self.threshold) / self.evi, 1e3)

        def newton(_: Array, depth: Array) -> Array:
            fading = exp(self.rho * depth)
            stretched = depth + self._bend * (fading - 1) / self.rho
            return depth - (stretched - target) / jnp.maximum(1 + self._bend * fading, 0.05)

        # The stretch is concave or convex throughout, so steps from here never overshoot.
        start = target / jnp.maximum(1 + self._bend, 0.05)
        return exp(-as_one_kernel(lambda: loops.fori_loop(0, 7, newton, start)))

    def _depth_variance(self, depth: Array) -> Array:
        return self._stretched(depth) ** 2


def fit(
    losses: ArrayLike,
    k: ArrayLike | None = None,
    *,
    tau: ArrayLike | None = None,
    equation: str | float = "1.16",
    level: str = "power",
    hold_second_order: bool = False,
) -> Fit:
    """Estimate the tail with the leading bias of Hill's estimator removed.

    Args:
        losses: large is bad, NaN is missing. The tail is fitted to the m positive ones.
        k: how many to use. By default the k that is asymptotically best for Hill's estimator.
        tau: the tuning parameter of ρ̂. By default 0 or 1, whichever gives the steadier path.
        equation: "1.16" corrects both the index and the quantile, "1.14" only the index, and
            "1.9" neither.
        level: where ρ and β are estimated: "power" is ⌊m^0.999⌋, and "loglog" is Eq. 2.2.
        hold_second_order: treat ρ and β as constants in derivatives. They rest on the smallest
            positive losses, so their true derivatives are mostly noise.

    Example:
        >>> import jax, tailjax
        >>> losses = tailjax.laws.frechet(0.5).sample(jax.random.key(0), 5000)
        >>> round(float(tailjax.reduced_bias.fit(losses).evi), 1)
        0.5
    """
    return _fit(as_series(losses), as_count(k), tau, equation, level, hold_second_order)


@jitted("equation", "level", "hold")
def _fit(
    losses: Array,
    k: Array | None,
    tau: ArrayLike | None,
    equation: str | float,
    level: str,
    hold: bool,
) -> Fit:
    sample = Sample.of(losses)
    return fit_sorted(sample, k, tau=tau, equation=equation, level=level, hold_second_order=hold)


def fit_sorted(
    sample: Sample,
    k: Array | None = None,
    *,
    tau: ArrayLike | None = None,
    equation: str | float = "1.16",
    level: str = "power",
    hold_second_order: bool = False,
) -> Fit:
    result = unjudged(sample, k, tau, equation, level, hold_second_order)
    return judged(result, flag(~result._rises, Status.POOR_FIT))


def unjudged(
    sample: Sample,
    k: Array | None,
    tau: ArrayLike | None,
    equation: str | float,
    level: str,
    hold: bool,
) -> Fit:
    """The fit, whose status says only whether there was anything to fit."""
    equation = choice(str(equation), _EQUATIONS, "equation")
    logs = Logs.of(sample)
    tau = _steadier_tau(logs) if tau is None else jnp.asarray(tau, logs.values.dtype)
    power = choice(level, ("power", "loglog"), "level") == "power"
    high = logs.level(logs.size**0.999) if power else formulas.loglog_level(logs)
    rho = formulas.within_range(formulas.rho(logs.moments_at(high, 3), tau))
    beta = formulas.beta(logs, rho, high)
    if hold:
        rho, beta = jax.lax.stop_gradient((rho, beta))
    if k is None:
        k = jnp.maximum(logs.level(_hills_best_k(logs, rho, beta)), LEAST_EXCEEDANCES)

    size = formulas.bias_size(logs, jnp.maximum(k, 1).astype(rho.dtype), rho, beta)
    (hill,) = logs.moments_at(k, 1)
    evi = hill if equation == "1.9" else formulas.reduced_bias(hill, size, rho)
    bend = size if equation == "1.16" else jnp.zeros_like(size)
    unfit = screen_positive(sample, k)
    evi, threshold, rho, beta = (nan_unless_ok(unfit, x) for x in (evi, sample.at(k), rho, beta))
    return Fit(evi, k, threshold, unfit, sample, rho, beta, tau, bend)


def _steadier_tau(logs: Logs) -> Array:
    """Remark 2.2: of 0 and 1, the τ whose ρ̂ strays less from its median at high k."""
    length = logs.values.size
    first, last = logs.level(logs.size**0.995), logs.level(logs.size**0.999)
    ks = first + jnp.arange(int(0.004 * length * math.log(length)) + 2, dtype=jnp.int32)
    window = jax.lax.stop_gradient(logs.moments_from(first, ks.size, 3))
    taus = jnp.arange(2, dtype=logs.values.dtype)
    rhos = jax.vmap(lambda tau: jnp.where(ks <= last, formulas.rho(window, tau), jnp.nan))(taus)
    strays = jnp.nansum((rhos - jnp.nanmedian(rhos, axis=1, keepdims=True)) ** 2, axis=1)
    return (strays[1] < strays[0]).astype(logs.values.dtype)


def _hills_best_k(logs: Logs, rho: Array, beta: Array) -> Array:
    """[(1 − ρ)² m^(−2ρ) / (−2ρβ²)]^(1/(1 − 2ρ)), in logs so that it can't overflow."""
    log_rest = jnp.log((1 - rho) ** 2 / (-2 * rho * beta**2))
    return jax.lax.stop_gradient(jnp.exp((log_rest - 2 * rho * jnp.log(logs.size)) / (1 - 2 * rho)))

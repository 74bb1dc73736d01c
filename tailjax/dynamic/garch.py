"""GJR-GARCH(1, 1) with filtered historical simulation.

With e the loss less its mean, tomorrow's variance is ω + (α + γ [e > 0]) e² + β × today's. The
parameters maximise a Student t likelihood, from the start that the `arch` package uses. VaR and ES
are the mean plus the volatility times those of the training days' own e / volatility.
"""

from collections import OrderedDict
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln
from jaxtyping import PyTree

from tailjax.dynamic.calling import Count, Probability, Series, called
from tailjax.dynamic.forecaster import Forecasts, Options
from tailjax.dynamic.unfittable import screened, too_few_hits
from tailjax.evaluation.scores import check_loss
from tailjax.numerics.arrays import choose, count, epsilon, mean_where
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.logarithm import log
from tailjax.numerics.compiler.meshes import on_any_mesh
from tailjax.numerics.compiler.xla import as_one_kernel, days_first, fold_days
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.samples.scale import in_scales, robust_scale
from tailjax.numerics.samples.selection import largest
from tailjax.numerics.solvers.implicit import at_minimum
from tailjax.numerics.solvers.linear import symmetric
from tailjax.numerics.solvers.problem import Bounds, Evaluation, by_autodiff
from tailjax.numerics.solvers.recursion import span
from tailjax.numerics.solvers.solver import Stop, minimize
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok

# The parameters, for losses in scales: the mean, ω, α, α + γ, β and 1 / ν.
_START = (0.0, 0.04, 0.03, 0.12, 0.89, 0.17)
_LOWER, _UPPER = (-jnp.inf, 1e-6, 0, 0, 0, 1 / 500), (jnp.inf, jnp.inf, 1, 2, 0.9999, 1 / 2.05)
_FIRST_DAYS, _FIRST_DECAY = 75, 0.94  # of the weighted mean square that stands for day 0


class _Data(NamedTuple):
    losses: Array
    before: Array  # the variance and the squared move of the day before the first
    days: Array
    n: Array


def _first(params: PyTree, before: Array) -> Array:
    _, omega, up, down, beta, _ = params
    return jnp.asarray(omega + ((up + down) / 2 + beta) * before)


def _variances(params: Array, losses: Array, before: Array) -> Array:
    """For each day and the day after. A missing day carries the variance."""
    mean, omega, up, down, beta, _ = params

    def day(variance: Array, loss: Array) -> tuple[Array, Array]:
        known = ~jnp.isnan(loss)
        move = jnp.where(known, loss, 0) - mean
        new = omega + jnp.where(move > 0, down, up) * move**2 + beta * variance
        return jnp.where(known, new, variance), variance

    first, days = _first(params, before), jnp.append(losses, jnp.nan)
    variances: Array = as_one_kernel(lambda: loops.scan(day, first, days))[1]
    return variances


def _constant(nu: Array) -> Array:
    return gammaln(nu / 2) - gammaln((nu + 1) / 2) + jnp.log(jnp.pi * (nu - 2)) / 2


def _minus_log_likelihood(params: Array, data: _Data) -> Array:
    """Per day. Only derivatives of the fit use this plain form."""
    seen, nu = ~jnp.isnan(data.losses), 1 / params[5]
    variances = _variances(params, data.losses, data.before)[:-1]
    size = (jnp.where(seen, data.losses, 0) - params[0]) ** 2 / (variances * (nu - 2))
    return _constant(nu) + mean_where(seen, jnp.log(variances) + (nu + 1) * jnp.log1p(size)) / 2


class _Carry(NamedTuple):
    """The variance, its derivatives in the first five parameters, and the sums so far."""

    variance: Array
    sensitivities: list[Array]
    curvatures: dict[tuple[int, int], Array]  # those that are not always 0, of the lower half
    value: Array
    gradient: list[Array]
    hessian: list[list[Array]]


def _one_day(params: PyTree, carry: _Carry, loss: Array) -> _Carry:
    """The day's term is ½ log h + ½ (ν + 1) log(1 + q), where q = e² / (h (ν − 2))."""
    (mean, omega, up, down, beta, nu), (h, sensitivities, curvatures, *sums) = params, carry
    e = jnp.where(jnp.isnan(loss), 0, loss - mean)
    more, per_k, per_h = nu + 1, 1 / (nu - 2), 1 / h
    q = e**2 * per_h * per_k
    rest, spread = 1 / (1 + q), log(1 + q)
    u, v, r = q * rest, q * rest**2, per_h * per_k * rest

    by_h, by_hh = (1 - more * u) * per_h / 2, (more * (u + v) - 1) * per_h**2 / 2
    by_h_mean, by_h_nu = more * e * r * rest * per_h, (more * v * per_k - u) * per_h / 2
    gradient = [*(by_h * x for x in sensitivities), (spread - more * u * per_k) / 2]
    gradient[0] -= more * e * r
    hessian = [[by_hh * x * y for y in sensitivities[: i + 1]] for i, x in enumerate(sensitivities)]
    for (i, j), curvature in curvatures.items():
        hessian[i][j] += by_h * curvature
    for row, derivative in zip(hessian, sensitivities, strict=True):
        row[0] += by_h_mean * derivative
    hessian[0][0] += by_h_mean * sensitivities[0] + more * (1 - q) * r * rest
    hessian.append(
        [*(by_h_nu * x for x in sensitivities), (more * (u + v) * per_k / 2 - u) * per_k]
    )
    hessian[5][0] -= e * r * (1 - more * per_k * rest)

    news, fall = jnp.where(e > 0, down, up), jnp.maximum(e, 0)
    first = -2 * news * e, 1, e**2 - fall**2, fall**2, h
    second = {(0, 0): 2 * news, (2, 0): 2 * (fall - e), (3, 0): -2 * fall}
    second |= {(4, j): derivative for j, derivative in enumerate(sensitivities)} | {
        (4, 4): 2 * sensitivities[4]
    }
    new = _Carry(
        omega + news * e**2 + beta * h,
        [x + beta * derivative for x, derivative in zip(first, sensitivities, strict=True)],
        {pair: x + beta * curvatures[pair] for pair, x in second.items()},
        *jax.tree.map(jnp.add, sums, [(log(h) + more * spread) / 2, gradient, hessian]),
    )
    result: _Carry = choose(jnp.isnan(loss), carry, new)
    return result


def _objective(params: Array, data: _Data) -> Evaluation:
    """`_minus_log_likelihood` with its derivatives, in one forward pass."""
    zero, nu = jnp.zeros_like(data.before), 1 / params[5]
    start = _Carry(
        _first(params, data.before),
        [zero, zero + 1, data.before / 2, data.before / 2, data.before],
        dict.fromkeys([(0, 0), (2, 0), (3, 0), *((4, j) for j in range(5))], zero),
        zero,
        [zero] * 6,
        [[zero] * (i + 1) for i in range(6)],
    )
    sums = fold_days(_one_day, (*params[:5], nu), start, data.losses, data.days)
    (constant, derivative), (_, curvature) = jax.jvp(
        jax.value_and_grad(_constant), (nu,), (zero + 1,)
    )
    gradient = (jnp.stack(sums.gradient) / data.n).at[5].add(derivative)
    hessian = (symmetric(sums.hessian) / data.n).at[5, 5].add(curvature)
    chain = jnp.ones_like(params).at[5].set(-(nu**2))  # from ν to 1 / ν
    hessian = (chain[:, None] * hessian * chain[None, :]).at[5, 5].add(2 * nu**3 * gradient[5])
    return Evaluation(constant + sums.value / data.n, chain * gradient, hessian)


def _fit(training: Array, unfit: Array) -> tuple[Array, Array, Array, Array]:
    """The parameters, the variance before day 0, minus the mean log-likelihood, and the status."""
    seen, eps = ~jnp.isnan(training), epsilon(training)
    mean, age = mean_where(seen, training), jnp.cumsum(seen, dtype=jnp.int32) - 1
    weights = jnp.where(seen & (age < _FIRST_DAYS), _FIRST_DECAY ** age.astype(mean.dtype), 0)
    before = weights @ jnp.where(seen, training - mean, 0) ** 2 / jnp.maximum(weights.sum(), 1)
    data = _Data(training, before, span(training), count(seen).astype(mean.dtype))
    box = Bounds(jnp.array(_LOWER, mean.dtype), jnp.array(_UPPER, mean.dtype))
    start = nan_unless_ok(unfit, jnp.array(_START, mean.dtype).at[0].set(mean))
    start, fixed = jax.lax.stop_gradient((start, data))
    # Days without clusters leave β on a flat ridge, where half a unit of likelihood is near enough.
    stop = Stop(50, max(1e-17, eps**1.5), 0.5 / fixed.n)
    best = minimize(_objective, start, fixed._replace(losses=days_first(fixed.losses)), box, stop)
    params = at_minimum(by_autodiff(_minus_log_likelihood), best.params, data, box)
    return params, before, best.value, best.status


@partial(jax.jit, static_argnums=3)
@on_any_mesh
def forecaster(training: Array, losses: Array, p: Array, options: Options) -> Forecasts:
    """Over several days, the variances expected for each add up."""
    unfit, training, losses = screened(training, losses, options.moderate)
    seen, scale = ~jnp.isnan(training), robust_scale(training)
    scaled_training, scaled = in_scales(training, scale), in_scales(losses, scale)
    params, before, value, solved = _fit(scaled_training, unfit)
    mean, omega, up, down, beta, shape = params
    variances, n = _variances(params, scaled, before), count(seen)
    residuals = (jnp.where(seen, training, 0) / scale - mean) * jax.lax.rsqrt(
        variances[: seen.size]
    )
    worst = Sample(largest(jnp.where(seen, residuals, jnp.nan), seen.size // 2 + 2), n)
    powers = jnp.minimum((up + down) / 2 + beta, 1) ** jnp.arange(options.days, dtype=p.dtype)
    spread = jnp.sqrt(powers.sum() * variances + omega * jnp.sum(jnp.cumsum(powers) - powers))
    beyond = flag(~(n.astype(p.dtype) * p > 1 - 1e-6), Status.TOO_FEW_OBSERVATIONS)
    unfit, quantile = first_fault(unfit, beyond), worst.quantile(p)
    var, shortfall = (
        nan_unless_ok(unfit, scale * (options.days * mean + ratio * spread))
        for ratio in (quantile, worst.integral(0, p) / p)
    )
    daily = scale * (mean + quantile * jnp.sqrt(variances[: seen.size]))
    details = OrderedDict(
        n=n, mean=-scale * mean, omega=scale**2 * omega, alpha=up, gamma=down - up
    )
    details.update(beta=beta, nu=1 / shape, loglik=-n.astype(p.dtype) * (value + jnp.log(scale)))
    details.update(loss=check_loss(training, daily, p))
    infinite = flag(jnp.any(jnp.isinf(losses)), Status.NOT_FINITE)
    return Forecasts(
        var, shortfall, details, first_fault(unfit, infinite, solved, too_few_hits(n, p))
    )


def forecast(
    losses: Series, p: Probability, days: int = 1, *, train: Count | None = None
) -> Forecasts:
    """Fit, and forecast each day. The arguments are those of `blend.forecast`."""
    return called(forecaster, losses, p, days, train, knows_days=True)

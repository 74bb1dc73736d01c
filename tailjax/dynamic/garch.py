"""GJR-GARCH(1, 1) with filtered historical simulation.

With e the loss less its mean, tomorrow's variance is ω + (α + γ [e > 0]) e² + β × today's. The
parameters maximise a Student t likelihood, with the start and the constraints of the `arch`
package: none of ω, α, α + γ and β is negative, and the persistence α + γ / 2 + β is at most 1. VaR
and ES are the mean plus the volatility times those of the training days' own e / volatility.
"""

from collections import OrderedDict
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln
from jaxtyping import PyTree

from tailjax.dynamic.calling import Count, Probability, Series, called, checked
from tailjax.dynamic.forecaster import Forecasts, Options
from tailjax.dynamic.streaming import (
    Origin,
    Recursive,
    Regressors,
    State,
    each_day,
)
from tailjax.dynamic.unfittable import screened, too_few_hits
from tailjax.evaluation.scores import check_loss
from tailjax.numerics.arrays import choose, count, epsilon, mean_where, pytree
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.elementary import log
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.compiler.xla import fold_days
from tailjax.numerics.public import public
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.samples.scale import in_scales, robust_scale
from tailjax.numerics.samples.selection import largest
from tailjax.numerics.solvers.linear import symmetric
from tailjax.numerics.solvers.problem import Bounds, Evaluation, by_autodiff
from tailjax.numerics.solvers.recursion import span
from tailjax.numerics.solvers.solver import Solution, Stop, at_minimum, minimize, unsolved
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok

# The solver's point, for losses in scales: the mean, ω, α, α + γ, β and 1 / ν.
_START = (0.0, 0.04, 0.03, 0.12, 0.89, 0.17)
_LOWER, _UPPER = (-jnp.inf, 1e-6, 0, 0, 0, 1 / 500), (jnp.inf, jnp.inf, 1, 2, 0.9999, 1 / 2.05)
_FIRST_DAYS, _FIRST_DECAY = 75, 0.94  # of the weighted mean square that stands for day 0


class _Data(NamedTuple):
    losses: Array
    before: Array  # the variance and the squared move of the day before the first
    days: Array
    n: Array
    in_shares: Array  # 1 or 0: how the solver's point gives the parameters


def _parameters(point: Array, in_shares: Array) -> Array:
    """The mean, ω, α, α + γ, β and ν.

    In shares, α + γ and then β each take part of what the persistence has left below 1.
    """
    mean, omega, up, down, beta, shape = point
    down *= 1 - in_shares * up / 2
    beta *= 1 - in_shares * (up + down) / 2
    return jnp.stack([mean, omega, up, down, beta, 1 / shape])


def _box(in_shares: Array) -> Bounds:
    lower, upper = (jnp.array(x, in_shares.dtype) for x in (_LOWER, _UPPER))
    return Bounds(lower, upper.at[4].max(in_shares))


def _first(params: PyTree, before: Array) -> Array:
    _, omega, up, down, beta, _ = params
    return jnp.asarray(omega + ((up + down) / 2 + beta) * before)


def _next_variance(params: PyTree, variance: Array, move: Array) -> Array:
    """Tomorrow's variance, after a day whose loss less the mean was `move`."""
    _, omega, up, down, beta, _ = params
    return jnp.asarray(omega + jnp.where(move > 0, down, up) * move**2 + beta * variance)


def _after_day(params: PyTree, variance: Array, loss: Array) -> Array:
    """The same, where a missing day carries the variance."""
    known = ~jnp.isnan(loss)
    move = jnp.where(known, loss, 0) - params[0]
    return jnp.where(known, _next_variance(params, variance, move), variance)


def _variances(params: Array, losses: Array, before: Array) -> Array:
    """For each day and the day after."""
    return each_day(partial(_after_day, tuple(params)), _first(params, before), losses)


def _constant(nu: Array) -> Array:
    return gammaln(nu / 2) - gammaln((nu + 1) / 2) + jnp.log(jnp.pi * (nu - 2)) / 2


def _minus_log_likelihood(point: Array, data: _Data) -> Array:
    """Per day. Only derivatives of the fit use this plain form."""
    params = _parameters(point, data.in_shares)
    seen, nu = ~jnp.isnan(data.losses), params[5]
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
    (mean, _, up, down, beta, nu), (h, sensitivities, curvatures, *sums) = params, carry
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
        _next_variance(params, h, e),
        [x + beta * derivative for x, derivative in zip(first, sensitivities, strict=True)],
        {pair: x + beta * curvatures[pair] for pair, x in second.items()},
        *jax.tree.map(jnp.add, sums, [(log(h) + more * spread) / 2, gradient, hessian]),
    )
    result: _Carry = choose(jnp.isnan(loss), carry, new)
    return result


def _objective(point: Array, data: _Data) -> Evaluation:
    """`_minus_log_likelihood` with its derivatives, in one forward pass."""
    params = _parameters(point, data.in_shares)
    zero, nu = jnp.zeros_like(data.before), params[5]
    start = _Carry(
        _first(params, data.before),
        [zero, zero + 1, data.before / 2, data.before / 2, data.before],
        dict.fromkeys([(0, 0), (2, 0), (3, 0), *((4, j) for j in range(5))], zero),
        zero,
        [zero] * 6,
        [[zero] * (i + 1) for i in range(6)],
    )
    sums = fold_days(_one_day, tuple(params), start, data.losses, data.days)
    (constant, derivative), (_, curvature) = jax.jvp(
        jax.value_and_grad(_constant), (nu,), (zero + 1,)
    )
    gradient = (jnp.stack(sums.gradient) / data.n).at[5].add(derivative)
    hessian = (symmetric(sums.hessian) / data.n).at[5, 5].add(curvature)
    chain = jax.jacfwd(_parameters)(point, data.in_shares)
    bend = jax.hessian(lambda x: gradient @ _parameters(x, data.in_shares))(point)
    return Evaluation(
        constant + sums.value / data.n, gradient @ chain, chain.T @ hessian @ chain + bend
    )


def _most_likely(training: Array, unfit: Array) -> tuple[Array, Array, Array, Array]:
    """The parameters, the variance before day 0, minus the mean log-likelihood, and the status."""
    seen, eps = ~jnp.isnan(training), epsilon(training)
    mean, age = mean_where(seen, training), jnp.cumsum(seen, dtype=jnp.int32) - 1
    weights = jnp.where(seen & (age < _FIRST_DAYS), _FIRST_DECAY ** age.astype(mean.dtype), 0)
    before = weights @ jnp.where(seen, training - mean, 0) ** 2 / jnp.maximum(weights.sum(), 1)
    data = _Data(
        training, before, span(training), count(seen).astype(mean.dtype), jnp.zeros_like(mean)
    )
    start = nan_unless_ok(unfit, jnp.array(_START, mean.dtype).at[0].set(mean))
    start, fixed = jax.lax.stop_gradient((start, data))
    # Days without clusters leave β on a flat ridge, where half a unit of likelihood is near enough.
    stop = Stop(50, max(1e-17, eps**1.5), 0.5 / fixed.n)

    # The search is freer without the bound on persistence, and so ends in fewer poor local maxima.
    # If it ends beyond the bound, a second one in shares begins on it.
    def search(carry: tuple[Array, Solution]) -> tuple[Array, Solution]:
        done, last = carry
        point = jnp.where(done > 0, last.params.at[4].set(1), start)
        point = jnp.where(unfinished(carry), point, jnp.nan)  # or it would hold up its batch
        return done + 1, minimize(
            _objective, point, fixed._replace(in_shares=done), _box(done), stop
        )

    def unfinished(carry: tuple[Array, Solution]) -> Array:
        done, (_, _, up, down, beta, _) = carry[0], carry[1].params
        return jnp.logical_or(done == 0, (done == 1) & ((up + down) / 2 + beta > 1))

    done, best = loops.while_loop(unfinished, search, (fixed.in_shares, unsolved(start)))
    data = data._replace(in_shares=done - 1)
    point = at_minimum(by_autodiff(_minus_log_likelihood), best.params, data, _box(done - 1))
    return _parameters(point, done - 1), before, best.value, best.status


@pytree
class Fit(Recursive):
    """A fitted GJR-GARCH. The `values` of its state are the next day's variance, in scales."""

    _params: Array  # as `_parameters` gives them, for losses in scales
    _scale: Array
    _ratios: tuple[Array, Array]  # VaR and ES of the residuals

    @property
    def params(self) -> dict[str, Array]:
        """The mean return, ω, α, γ, β and ν, in the data's unit and named as in `arch`."""
        mean, omega, up, down, beta, nu = jnp.moveaxis(self._params, -1, 0)
        return OrderedDict(
            mean=-self._scale * mean,
            omega=self._scale**2 * omega,
            alpha=up,
            gamma=down - up,
            beta=beta,
            nu=nu,
        )

    def _next(self, values: PyTree, loss: Array, regressors: Regressors) -> tuple[PyTree, Array]:
        return _after_day(self._params, values, in_scales(loss, self._scale)), jnp.int32(Status.OK)

    def _risks(self, states: State) -> tuple[Array, Array]:
        return _over(self, states.values, days=1)


def _over(fit: Fit, variances: Array, days: int) -> tuple[Array, Array]:
    """VaR and ES over so many `days`, whose expected variances add up."""
    mean, omega, up, down, beta, _ = fit._params
    powers = ((up + down) / 2 + beta) ** jnp.arange(days, dtype=mean.dtype)
    spread = jnp.sqrt(powers.sum() * variances + omega * jnp.sum(jnp.cumsum(powers) - powers))
    var, shortfall = (
        jnp.where(fit._origin.usable, fit._scale * (days * mean + ratio * spread), jnp.nan)
        for ratio in fit._ratios
    )
    return var, shortfall


@jitted("options")
def _fitted(training: Array, losses: Array, p: Array, options: Options) -> tuple[Fit, Forecasts]:
    """The fit to `training`, and its forecasts of `losses`, from one pass over those."""
    unfit, training, losses = screened(training, losses, options.moderate)
    seen, scale = ~jnp.isnan(training), robust_scale(training)
    params, before, value, solved = _most_likely(in_scales(training, scale), unfit)
    variances, n = _variances(params, in_scales(losses, scale), before), count(seen)
    trained = variances[: seen.size]
    residuals = (jnp.where(seen, training, 0) / scale - params[0]) * jax.lax.rsqrt(trained)
    needed = seen.size if options.any_sign else seen.size // 2 + 2
    worst = Sample(largest(jnp.where(seen, residuals, jnp.nan), needed), n)
    quantile = worst.quantile(p)
    unfit = first_fault(
        unfit,
        flag(~(n.astype(p.dtype) * p > 1 - 1e-6), Status.TOO_FEW_OBSERVATIONS),
        flag(p >= 1, Status.NOT_FINITE),
    )
    infinite = flag(jnp.any(jnp.isinf(losses)), Status.NOT_FINITE)
    status = first_fault(unfit, infinite, solved, too_few_hits(n, p))
    origin = Origin.of("garch", variances, losses, unfit)
    fitted = Fit(p, status, n, origin, params, scale, (quantile, worst.integral(0, p) / p))

    details = OrderedDict(n=n, **fitted.params)
    details["loglik"] = -n.astype(p.dtype) * (value + jnp.log(scale))
    details["loss"] = check_loss(training, scale * (params[0] + quantile * jnp.sqrt(trained)), p)
    return fitted, Forecasts(*_over(fitted, variances, options.days), details, status)


@jitted("options")
def forecaster(training: Array, losses: Array, p: Array, options: Options) -> Forecasts:
    return _fitted(training, losses, p, options)[1]


@public
def fit(losses: Series, p: Probability) -> Fit:
    """Fit a GJR-GARCH(1, 1), as a forecaster that streams. The arguments are `blend.fit`'s.

    Example:
        >>> losses = -100 * tailjax.example_prices()["USD"].pct_change().to_numpy()[-1000:]
        >>> fit = tailjax.garch.fit(losses, 0.05)
        >>> state = fit.step(fit.start(losses), 3.0)  # after a day that loses 3%
        >>> bool(fit.risk(state).var > fit.forecast_next(losses))
        True
    """
    series, level = checked(losses, p)
    return _fitted(series, series, level, Options(any_sign=True))[0]


@public
def forecast(
    losses: Series, p: Probability, days: int = 1, *, train: Count | None = None
) -> Forecasts:
    """Fit a GJR-GARCH(1, 1) to one series, and forecast each day from the days before it.

    Args:
        losses: of shape (day,). Large is bad, and NaN is missing.
        p: the probability of exceeding the VaR.
        days: the holding period, over which the expected variances add up.
        train: how many of the first days to fit on. By default all.

    Returns:
        `var` and `shortfall` of shape (day + 1,), whose last entries are for the day after; the
        `status`; and the fitted parameters in `details`.

    Example:
        >>> import numpy as np
        >>> from tailjax import garch
        >>> losses = 0.01 * np.random.default_rng(0).standard_t(5, 1000)
        >>> risk = garch.forecast(losses, 0.01)
        >>> risk.var.shape, round(float(risk.var[-1]), 2)
        ((1001,), 0.04)
    """
    return called(forecaster, losses, p, days, train, knows_days=True)

"""The curve of Naess (2010, Eq. 28), and its weighted fit to an empirical ACER function.

As a falls to 0 and γ grows, it becomes q exp(−aγ (η − b)^c), the form for light tails of Naess and
Gaidai (2009). So one search fits both: for that form, the curve's bend is pinned far below 0.
"""

from typing import Literal, NamedTuple, TypeAlias, get_args

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.typing import ArrayLike

from tailjax._choices import choice
from tailjax.numerics.arrays import as_series, choose, count, epsilon
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.elementary import exp, log, log1p_of_fraction
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.compiler.serial import one_by_one
from tailjax.numerics.compiler.xla import stored
from tailjax.numerics.derivatives import Along, with_derivative
from tailjax.numerics.public import public
from tailjax.numerics.solvers.linear import solve_positive
from tailjax.numerics.solvers.problem import Bounds, Evaluation, by_autodiff
from tailjax.numerics.solvers.solver import (
    Solution,
    Stop,
    at_minimum,
    minimize,
    step_budget,
    unsolved,
)
from tailjax.numerics.status import Status, first_fault, flag

Tail: TypeAlias = Literal["frechet", "gumbel"]
_Point: TypeAlias = tuple[Array, Array, Array]  # a level, its log rate and its weight


class Curve(NamedTuple):
    """ε(η) = q [1 + a (η − b)^c]^(−gamma). `a` can be huge or tiny, so its log is kept.

    With an infinite `gamma` it is the Gumbel form, ε(η) = q exp(−a (η − b)^c).
    """

    log_a: Array
    b: Array
    c: Array
    log_q: Array
    gamma: Array
    status: Array

    @property
    def a(self) -> Array:
        return jnp.exp(self.log_a)

    @property
    def q(self) -> Array:
        return jnp.exp(self.log_q)

    @property
    def evi(self) -> Array:
        """The curve falls like η^(−c gamma)."""
        return jnp.where(self._gumbel, 0, 1 / (self.c * self._power))

    @property
    def _gumbel(self) -> Array:
        return jnp.isinf(self.gamma)

    @property
    def _power(self) -> Array:
        return jnp.where(self._gumbel, 1, self.gamma)

    def rate(self, level: ArrayLike) -> Array:
        x = _x(self.log_a, self.c, jnp.asarray(level) - self.b)
        fall = jnp.where(self._gumbel, jnp.expm1(jnp.minimum(x, 10)), self._power * x)
        return jnp.exp(self.log_q - fall)

    def level(self, rate: ArrayLike) -> Array:
        """The inverse of `rate`, and b for a rate above q."""
        return self.b + jnp.exp(self._log_distance(jnp.log(jnp.asarray(rate, self.b.dtype))))

    def _stretched(self, origin: Array, factor: Array) -> "Curve":
        """With each level `factor` times as far from `origin`."""
        log_a, b = self.log_a - self.c * jnp.log(factor), origin + factor * (self.b - origin)
        return self._replace(
            log_a=jnp.where(factor == 1, self.log_a, log_a), b=jnp.where(factor == 1, self.b, b)
        )

    def _log_distance(self, log_rate: Array) -> Array:
        """log(η − b) at this log rate."""
        x = jnp.maximum((self.log_q - log_rate) / self._power, 1e-30)
        power = jnp.where(self._gumbel, jnp.log(x), x + jnp.log(-jnp.expm1(-x)))
        return (power - self.log_a) / self.c


def _softplus(power: Array) -> Array:
    """log(1 + eᴾ), on the vector units."""
    fixed = jax.lax.stop_gradient(power)
    value = jnp.maximum(fixed, 0) + log1p_of_fraction(exp(-jnp.abs(fixed)))
    return with_derivative(_change_in_softplus, stored(value), power)


def _change_in_softplus(value: Array, power: Array, along: Along) -> Array:
    change: Array = along(lambda x: x)[1] * exp(power - value)
    return change


def _x(log_a: Array, c: Array, distance: Array) -> Array:
    """log[1 + a distance^c], and 0 for a distance that is not positive."""
    power = log_a + c * log(jnp.where(distance <= 0, 1, distance))
    return jnp.where(distance <= 0, 0, _softplus(power))


def _line(log_a: Array, b: Array, c: Array, points: _Point) -> tuple[Array, Array]:
    """Eqs. 30 and 31: the best log q and gamma. Sums about a middle point lose fewer digits."""
    levels, log_rates, weights = points
    total = jnp.sum(weights)
    x_middle = _x(log_a, c, jnp.sum(weights * levels) / total - b)
    y_mean = jnp.sum(weights * log_rates) / total
    xs = _x(log_a, c, levels - b) - x_middle
    x, square, product = (jnp.sum(weights * xs * y) for y in (1, xs, log_rates - y_mean))
    gamma = -product / (square - x * x / total)
    return y_mean + gamma * (x_middle + x / total), gamma


def _term(params: tuple[Array, ...], point: _Point) -> Array:
    """One point's term of Eq. 29. Both `objective` and the fit's search are sums of it."""
    log_a, b, c, log_q, gamma = params
    level, log_rate, weight = point
    return weight * (log_rate - log_q + gamma * _x(log_a, c, level - b)) ** 2


def _usable(levels: ArrayLike, rates: ArrayLike, weights: ArrayLike) -> tuple[Array, Array, Array]:
    """Levels, log rates and weights, with harmless values at a point that can't be used."""
    levels = as_series(levels)
    rates, weights = (
        jnp.broadcast_to(jnp.asarray(x, levels.dtype), levels.shape) for x in (rates, weights)
    )
    used = (weights > 0) & (rates > 0) & jnp.isfinite(levels)
    levels = jnp.where(used, levels, jnp.max(jnp.where(used, levels, -1e30)))
    return levels, jnp.log(jnp.where(used, rates, 1)), jnp.where(used, weights, 0)


@public
def objective(params: ArrayLike, levels: ArrayLike, rates: ArrayLike, weights: ArrayLike) -> Array:
    """Eq. 29, with its missing logarithm: Σ w (log rate − log q + γ log[1 + a (η − b)^c])².

    Args:
        params: (a, b, c, q, γ), or (a, b, c) to take q and γ at their best.
        levels: of shape (m,).
        rates: at those levels.
        weights: of those rates, such as `Rates.weights()`.

    Example:
        >>> import tailjax
        >>> float(tailjax.acer.objective([1.0, 0, 1, 1, 1], [1.0, 3.0], [0.5, 0.25], 1.0)) < 1e-9
        True
    """
    levels, y, weights = _usable(levels, rates, weights)
    a, b, c, *rest = jnp.asarray(params, levels.dtype)
    if rest:
        log_q, gamma = jnp.log(rest[0]), rest[1]
    else:
        log_q, gamma = _line(jnp.log(a), b, c, (levels, y, weights))
    return jnp.sum(_term((jnp.log(a), b, c, log_q, gamma), (levels, y, weights)))


class _Data(NamedTuple):
    heights: Array  # the levels above the first, in units of their weighted mean
    log_rates: Array
    weights: Array
    penalty: Array
    gumbel: Array | bool = False

    @property
    def points(self) -> _Point:
        return self.heights, self.log_rates, self.weights


# The search is over log(a (1 + δ)^c), log(δ + _SHIFT) and log c, where δ is how far b lies below
# the first level. The first is the curve's bend at height 1, which the data fix far better than a.
_SHIFT, _LEAST_DELTA = 0.02, 1e-12
STARTS = ((-1.0, 0.0, 0.1), (0.5, 1.0, 0.9), (-2.5, -3.5, -0.2))
# The penalty is centred on a curve close to a GPD. It is firm on c, and only breaks ties elsewhere.
_CENTRE, _STIFFNESS = (-1.0, 0.0, 0.1), (0.03, 0.5, 10.0)
# The Gumbel form's bend is pinned. Its penalty holds c near 1.5, and b off its bounds.
_PINNED = -24.0
_GUMBEL_CENTRE, _GUMBEL_STIFFNESS = (_PINNED, 1.0, 0.4), (0.0, 3.0, 10.0)


def _prior(gumbel: Array | bool, like: Array) -> Array:
    """The penalty's centre and stiffness."""
    light, heavy = (_GUMBEL_CENTRE, _GUMBEL_STIFFNESS), (_CENTRE, _STIFFNESS)
    return jnp.where(gumbel, jnp.array(light, like.dtype), jnp.array(heavy, like.dtype))


def _natural(params: Array) -> tuple[Array, Array, Array]:
    """log a, b and c, for levels that are heights."""
    delta, c = jnp.maximum(jnp.exp(params[1]) - _SHIFT, _LEAST_DELTA), jnp.exp(params[2])
    return params[0] - c * jnp.log1p(delta), -delta, c


@by_autodiff
def _unprofiled(params: Array, data: _Data) -> Array:
    """Eq. 29 plus the penalty, in the search's three parameters, the log rate at height 1, and γ.

    With that log rate in place of log q, fewer digits cancel.
    """
    shape, log_rate, gamma = params[:3], params[3], params[4]
    terms = _term((*_natural(shape), log_rate + gamma * _softplus(shape[0]), gamma), data.points)
    centre, stiffness = _prior(data.gumbel, params)
    return jnp.sum(terms) + data.penalty * jnp.sum(stiffness * (shape - centre) ** 2)


def _objective(params: Array, data: _Data) -> Evaluation:
    """The same with q and γ at their best."""
    log_q, gamma = _line(*_natural(params), data.points)
    five = jnp.append(params, jnp.stack([log_q - gamma * _softplus(params[0]), gamma]))
    value, gradient, curvature = _unprofiled(five, data)
    for last in (4, 3):  # q and γ follow the others, which takes away some curvature
        row = curvature[last, :last]
        follows = row / curvature[last, last]
        gradient = gradient[:last] - follows * gradient[last]  # which takes out rounding
        curvature = curvature[:last, :last] - jnp.outer(follows, row)
    return Evaluation(value, gradient, curvature)


@public
@jitted("tail", "optimizer", "max_steps")
def fit_curve(
    levels: ArrayLike,
    rates: ArrayLike,
    weights: ArrayLike,
    lowest: ArrayLike,
    *,
    tail: Tail = "frechet",
    penalty: ArrayLike = 0.0,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Curve:
    """Minimise Eq. 29 over a > 0, `lowest` ≤ b ≤ the first level and 0.05 ≤ c ≤ 5.

    Args:
        levels: of shape (m,).
        rates: at those levels.
        weights: of those rates, such as `Rates.weights()`.
        lowest: the least that b may be, such as the least loss.
        tail: "frechet" is Eq. 28, and "gumbel" is q exp(−a (η − b)^c).
        penalty: weighs a pull towards a usual curve against the weighted mean squared residual.
        optimizer: any optax transformation. The default is a damped Newton step.
        max_steps: the most steps that it may take from each start.

    Example:
        >>> import jax.numpy as jnp, tailjax
        >>> levels = jnp.linspace(1, 3, 20)
        >>> curve = tailjax.acer.fit_curve(levels, jnp.exp(-levels**2), 1.0, -1.0, tail="gumbel")
        >>> round(float(curve.c), 1)
        2.0
    """
    gumbel = jnp.asarray(choice(tail, get_args(Tail), "tail") == "gumbel")
    return fit_from(
        None, levels, rates, weights, Search(lowest, gumbel, penalty, optimizer, max_steps)
    )


class Search(NamedTuple):
    lowest: ArrayLike
    gumbel: Array
    penalty: ArrayLike
    optimizer: optax.GradientTransformation | None
    max_steps: int | None


def _params_of(curve: Curve, first: Array, unit: Array) -> Array:
    """Where the search would find `curve`, for levels from `first` that are `unit` high."""
    delta = jnp.maximum(first - curve.b, 0) / unit
    bend = jnp.where(curve._gumbel, _PINNED, curve.log_a + curve.c * jnp.log(unit * (1 + delta)))
    return jnp.stack([bend, jnp.log(delta + _SHIFT), jnp.log(curve.c)])


def fit_from(
    near: Curve | None, levels: ArrayLike, rates: ArrayLike, weights: ArrayLike, search: Search
) -> Curve:
    """The search begins at a curve that is `near`, or else from the best of `STARTS`."""
    lowest, gumbel, penalty, optimizer, max_steps = search
    levels, log_rates, weights = _usable(levels, rates, weights)
    dtype, eps = levels.dtype, epsilon(levels)
    first = jnp.min(levels)
    enough = (count(weights > 0) >= 5) & (jnp.max(levels) > first)
    # Stand-ins keep the derivatives finite where there is nothing to fit.
    ramp = jnp.arange(levels.size, dtype=dtype)
    heights, log_rates = (
        jnp.where(enough, levels - first, ramp),
        jnp.where(enough, log_rates, -ramp),
    )
    weights = jnp.where(enough, weights, 1)
    weights /= jnp.sum(weights)
    unit = jnp.sum(weights * heights)
    # The factor brings a typical minimum to order 1, as the solver's tolerances assume.
    penalty = 1e3 * jnp.asarray(penalty, dtype)
    data = _Data(heights / unit, log_rates, 1e3 * weights, penalty, gumbel)
    room = jnp.where(enough, jnp.maximum(first - jnp.asarray(lowest, dtype), 0), 1) / unit
    bounds = Bounds(
        jnp.log(jnp.array([1e-6, _SHIFT + 1e-9, 0.05], dtype)),
        jnp.log(
            jnp.stack([jnp.full_like(room, 1e6), room + _SHIFT + 2e-9, jnp.full_like(room, 5)])
        ),
    )
    pinned = gumbel & jnp.array([True, False, False])
    bounds = Bounds(*(jnp.where(pinned, _PINNED, x) for x in bounds))
    stop = Stop(2 * step_budget(optimizer, max_steps), max(1e-12, eps), max(1e-5, 1e3 * eps))
    fixed, box = jax.lax.stop_gradient((data, bounds))
    # With a penalty the minimum is well marked, so a few steps tell which start to follow.
    scouting = jnp.where(fixed.penalty > 0, max(int(stop.max_steps) // 75, 1), stop.max_steps)

    def run(best: Solution, start: Array) -> tuple[Solution, None]:
        """A row of NaN stands for the best start so far."""
        last = jnp.isnan(start[0])
        start = jnp.where(enough, jnp.where(last, best.params, start), jnp.nan)
        limit = stop._replace(max_steps=jnp.where(last, stop.max_steps, scouting).astype(jnp.int32))
        new = minimize(_objective, start, fixed, box, limit, optimizer)
        return choose(last | (new.value < best.value), new, best), None

    rows = jnp.array([*(STARTS if near is None else ()), (jnp.nan,) * 3], dtype)
    start = rows[0] if near is None else jax.lax.stop_gradient(_params_of(near, first, unit))
    best = one_by_one(lambda: loops.scan(run, unsolved(start), rows)[0])()  # also under `grad`
    params = at_minimum(_objective, jnp.where(enough, best.params, 0), data, bounds)
    log_a, b, c = _natural(params)
    log_q, gamma = _line(log_a, b, c, data.points)
    # b may rest on either bound, and a = ∞ is a pure power law. But a = 0 is no heavy tail.
    degenerate = ((params[0] <= bounds.lower[0]) & ~gumbel) | ~bounds.inside(params)[2]
    status = first_fault(
        flag(~enough, Status.TOO_FEW_LOSSES),
        flag(~(gamma > 0), Status.POOR_FIT),
        flag(degenerate, Status.AT_BOUND),
        best.status,
    )
    log_a += jnp.log(jnp.where(gumbel & (gamma > 0), gamma, 1)) - c * jnp.log(unit)
    numbers = log_a, first + b * unit, c, log_q, jnp.where(gumbel, jnp.inf, gamma)
    log_a, b, c, log_q, gamma = (jnp.where(enough, x, jnp.nan) for x in numbers)
    return Curve(log_a, b, c, log_q, gamma, status)


def log_rate_error(
    curve: Curve, levels: Array, counts: Array, weights: Array, penalty: Array, level: Array
) -> Array:
    """The standard error of the fitted log rate at `level`, from the counts that it was fitted to.

    The fit is taken as linear in the log counts. Those are Poisson's and nested, so two of them
    have the variance of the larger as their covariance. The penalty counts as a prior.
    """
    weights /= jnp.sum(weights)
    unit = jnp.sum(weights * (levels - levels[0]))
    heights, params = (
        (jnp.append(levels, level) - levels[0]) / unit,
        _params_of(curve, levels[0], unit),
    )

    def shape(params: Array) -> Array:
        log_a, b, c = _natural(params)
        return _x(log_a, c, heights - b) / _softplus(params[0])

    x, fitted = shape(params), jnp.log(curve.rate(levels))
    gamma = _line(*_natural(params), (heights[:-1], fitted, weights))[1]
    columns = jax.jacfwd(shape)(params) * gamma * _softplus(params[0])
    rows = jnp.concatenate([jnp.ones_like(x)[:, None], x[:, None], columns], axis=1)
    stiffness = penalty * jnp.pad(_prior(curve._gumbel, x)[1], (2, 0))
    normal = jnp.sum(weights[:, None, None] * rows[:-1, :, None] * rows[:-1, None, :], axis=0)
    free = ~(curve._gumbel & (jnp.arange(5) == 2))
    solved = solve_positive(normal + jnp.diag(stiffness), rows[-1], free)
    pulls = jnp.cumsum(weights * jnp.sum(rows[:-1] * solved[None, :], axis=1))
    inverses = 1 / jnp.maximum(jax.lax.cummax(counts, reverse=True), 1).astype(x.dtype)
    beyond = pulls[-1] - jnp.pad(pulls[:-1], (1, 0))
    variance = jnp.sum(beyond**2 * jnp.diff(inverses, prepend=0 * inverses[:1]))
    return jnp.sqrt(variance + inverses[0] * jnp.sum(stiffness * solved**2))

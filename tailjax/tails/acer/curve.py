"""The curve of Naess (2010, Eq. 28), and its weighted fit to an empirical ACER function."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.typing import ArrayLike

from tailjax.numerics.arrays import as_series, choose, count, epsilon
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.meshes import on_any_mesh
from tailjax.numerics.solvers.implicit import at_minimum
from tailjax.numerics.solvers.problem import Bounds, Evaluation, by_autodiff
from tailjax.numerics.solvers.solver import Solution, Stop, minimize, step_budget, unsolved
from tailjax.numerics.status import Status, first_fault, flag
from tailjax.tails.acer.squares import least_squares


class Curve(NamedTuple):
    """ε(η) = q [1 + a (η − b)^c]^(−gamma). `a` can be huge or tiny, so its log is kept."""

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
        return 1 / (self.c * self.gamma)

    def rate(self, level: ArrayLike) -> Array:
        return jnp.exp(
            self.log_q - self.gamma * _x(self.log_a, self.c, jnp.asarray(level) - self.b)
        )

    def level(self, rate: ArrayLike) -> Array:
        """The inverse of `rate`, and b for a rate above q."""
        return self.b + jnp.exp(self._log_distance(jnp.log(jnp.asarray(rate, self.b.dtype))))

    def _log_distance(self, log_rate: Array) -> Array:
        """log(η − b) at this log rate."""
        x = jnp.maximum((self.log_q - log_rate) / self.gamma, 1e-30)
        return (x + jnp.log(-jnp.expm1(-x)) - self.log_a) / self.c


def _x(log_a: Array, c: Array, distance: Array) -> Array:
    """log[1 + a distance^c], and 0 for a distance that is not positive."""
    power = log_a + c * jnp.log(jnp.where(distance <= 0, 1, distance))
    return jnp.where(distance <= 0, 0, jax.nn.softplus(power))


def _regress(x: Array, y: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Eqs. 30 and 31: log q and gamma, and the weighted sum of squares that they leave."""
    x_mean, y_mean = (jnp.sum(weights * v) / jnp.sum(weights) for v in (x, y))
    x, y = x - x_mean, y - y_mean
    gamma = -jnp.sum(weights * x * y) / jnp.sum(weights * x * x)
    return y_mean + gamma * x_mean, gamma, jnp.sum(weights * (y + gamma * x) ** 2)


def _usable(levels: ArrayLike, rates: ArrayLike, weights: ArrayLike) -> tuple[Array, Array, Array]:
    """Levels, log rates and weights, with harmless values at a point that can't be used."""
    levels = as_series(levels)
    rates, weights = (
        jnp.broadcast_to(jnp.asarray(x, levels.dtype), levels.shape) for x in (rates, weights)
    )
    used = (weights > 0) & (rates > 0) & jnp.isfinite(levels)
    levels = jnp.where(used, levels, jnp.max(jnp.where(used, levels, -1e30)))
    return levels, jnp.log(jnp.where(used, rates, 1)), jnp.where(used, weights, 0)


def objective(params: ArrayLike, levels: ArrayLike, rates: ArrayLike, weights: ArrayLike) -> Array:
    """Eq. 29, with its missing logarithm: Σ w (log rate − log q + γ log[1 + a (η − b)^c])².

    `params` is (a, b, c, q, γ), or (a, b, c) to take q and γ at their best.
    """
    levels, y, weights = _usable(levels, rates, weights)
    a, b, c, *rest = jnp.asarray(params, levels.dtype)
    x = _x(jnp.log(a), c, levels - b)
    if not rest:
        return _regress(x, y, weights)[2]
    q, gamma = rest
    return jnp.sum(weights * (y - jnp.log(q) + gamma * x) ** 2)


class _Data(NamedTuple):
    heights: Array  # the levels above the first, in units of their weighted mean
    log_rates: Array
    weights: Array
    penalty: Array


# The search is over log(a (1 + δ)^c), log(δ + _SHIFT) and log c, where δ is how far b lies below
# the first level. The first is the curve's bend at height 1, which the data fix far better than a.
_SHIFT, _LEAST_DELTA = 0.02, 1e-12
STARTS = ((-1.0, 0.0, 0.1), (0.5, 1.0, 0.9), (-2.5, -3.5, -0.2))
# The penalty is centred on a curve close to a GPD. It is firm on c, and only breaks ties elsewhere.
_CENTRE, _STIFFNESS = (-1.0, 0.0, 0.1), (0.03, 0.5, 10.0)


def _natural(params: Array) -> tuple[Array, Array, Array]:
    delta, c = jnp.maximum(jnp.exp(params[1]) - _SHIFT, _LEAST_DELTA), jnp.exp(params[2])
    return params[0] - c * jnp.log1p(delta), delta, c


def _line(params: Array, data: _Data) -> tuple[Array, Array, Array]:
    log_a, delta, c = _natural(params)
    return _regress(_x(log_a, c, data.heights + delta), data.log_rates, data.weights)


@by_autodiff
def _objective(params: Array, data: _Data) -> Array:
    centre, stiffness = jnp.array([_CENTRE, _STIFFNESS], params.dtype)
    return _line(params, data)[2] + data.penalty * jnp.sum(stiffness * (params - centre) ** 2)


def _in_closed_form(params: Array, data: _Data) -> Evaluation:
    """`_objective` for the search, which needs no derivative in the data."""
    (_, delta, c), points = _natural(params), (data.heights, data.log_rates, data.weights)
    value, gradient, curvature = least_squares(params[0], delta, c, points)
    centre, stiffness = jnp.array([_CENTRE, _STIFFNESS], params.dtype)
    pull, offset = data.penalty * stiffness, params - centre
    is_delta = jnp.array([False, True, False])
    chain = jnp.where(is_delta, jnp.where(delta > _LEAST_DELTA, delta + _SHIFT, 0), 1)
    diagonal = jnp.where(is_delta, chain * gradient, 0) + 2 * pull
    return Evaluation(
        value + jnp.sum(pull * offset**2),
        chain * gradient + 2 * pull * offset,
        jnp.outer(chain, chain) * curvature + jnp.diag(diagonal),
    )


@partial(jax.jit, static_argnames=("optimizer", "max_steps"))
@on_any_mesh
def fit_curve(
    levels: ArrayLike,
    rates: ArrayLike,
    weights: ArrayLike,
    lowest: ArrayLike,
    *,
    penalty: ArrayLike = 0.0,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Curve:
    """Minimise Eq. 29 over a > 0, `lowest` ≤ b ≤ the first level and 0.05 ≤ c ≤ 5.

    `penalty` weighs a pull towards c = 1 against the weighted mean squared residual.
    """
    return fit_from(STARTS, levels, rates, weights, lowest, penalty, optimizer, max_steps)


def fit_from(
    starts: tuple[tuple[float, float, float], ...],
    levels: ArrayLike,
    rates: ArrayLike,
    weights: ArrayLike,
    lowest: ArrayLike,
    penalty: ArrayLike,
    optimizer: optax.GradientTransformation | None,
    max_steps: int | None,
) -> Curve:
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
    data = _Data(heights / unit, log_rates, 1e3 * weights, 1e3 * jnp.asarray(penalty, dtype))
    room = jnp.where(enough, jnp.maximum(first - jnp.asarray(lowest, dtype), 0), 1) / unit
    bounds = Bounds(
        jnp.log(jnp.array([1e-6, _SHIFT + 1e-9, 0.05], dtype)),
        jnp.log(
            jnp.stack([jnp.full_like(room, 1e6), room + _SHIFT + 2e-9, jnp.full_like(room, 5)])
        ),
    )
    stop = Stop(2 * step_budget(optimizer, max_steps), max(1e-12, eps), max(1e-5, 1e3 * eps))
    fixed, box = jax.lax.stop_gradient((data, bounds))
    # With a penalty the minimum is well marked, so a few steps tell which start to follow.
    scouting = jnp.where(fixed.penalty > 0, max(int(stop.max_steps) // 75, 1), stop.max_steps)

    def run(best: Solution, start: Array) -> tuple[Solution, None]:
        """A row of NaN stands for the best start so far."""
        last = jnp.isnan(start[0])
        start = jnp.where(enough, jnp.where(last, best.params, start), jnp.nan)
        limit = stop._replace(max_steps=jnp.where(last, stop.max_steps, scouting).astype(jnp.int32))
        new = minimize(_in_closed_form, start, fixed, box, limit, optimizer)
        return choose(last | (new.value < best.value), new, best), None

    rows = jnp.array([*(starts if len(starts) > 1 else ()), (jnp.nan,) * 3], dtype)
    best, _ = loops.scan(run, unsolved(jnp.array(starts[0], dtype)), rows)
    params = at_minimum(_objective, jnp.where(enough, best.params, 0), data, bounds)
    (log_a, delta, c), (log_q, gamma, _) = _natural(params), _line(params, data)
    # b may rest on either bound, and a = ∞ is a pure power law. But a = 0 is no heavy tail.
    degenerate = (params[0] <= bounds.lower[0]) | ~bounds.inside(params)[2]
    status = first_fault(
        flag(~enough, Status.TOO_FEW_LOSSES),
        flag(~(gamma > 0), Status.POOR_FIT),
        flag(degenerate, Status.AT_BOUND),
        best.status,
    )
    numbers = log_a - c * jnp.log(unit), first - delta * unit, c, log_q, gamma
    log_a, b, c, log_q, gamma = (jnp.where(enough, x, jnp.nan) for x in numbers)
    return Curve(log_a, b, c, log_q, gamma, status)

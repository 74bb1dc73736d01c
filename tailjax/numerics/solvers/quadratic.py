"""A convex quadratic program, by Mehrotra's (1992) interior-point method. It needs float64.

Bounds and costs of single unknowns add only to the diagonal of each Newton system. So if the
Hessian is a diagonal and a few factors, the work is linear in the number of unknowns.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import block_diag, cho_solve, lu_factor, lu_solve
from jaxtyping import Float

from tailjax.numerics.compiler import loops

_MOST_STEPS, _TOLERANCE = 80, 1e-9
_PROXIMAL = 1e-10  # lets two inequalities stand for an equation
_TINY = 1e-30


class Hessian(NamedTuple):
    """The positive semidefinite `base` + `factors`ᵀ `middle`⁻¹ `factors`.

    `base` is a matrix, or a vector that stands for a diagonal.
    """

    base: Array
    factors: Float[Array, "factor unknown"]
    middle: Float[Array, "factor factor"]


class Program(NamedTuple):
    """Minimise gradient·x + x·hessian·x / 2 + cost·|x − kink|. All is to be scaled to about 1.

    `least` and `most` limit each unknown, and then each entry of `rows @ x`. They may be infinite.
    """

    hessian: Hessian
    gradient: Float[Array, " unknown"]
    cost: Float[Array, " unknown"]
    kink: Float[Array, " unknown"]
    rows: Float[Array, "row unknown"]
    least: Float[Array, " limit"]
    most: Float[Array, " limit"]


class Solution(NamedTuple):
    """The minimum `x`, whether it keeps to the limits, and whether it is also the least."""

    x: Array
    feasible: Array
    solved: Array


class _Point(NamedTuple):
    """An iterate or a step. `slack` and `dual` have a row for upper limits and one for lower."""

    x: Array
    breach: Array  # how far each soft limit is passed
    slack: Array
    dual: Array


class _Residuals(NamedTuple):
    """What is left of the optimality conditions in x and in the breaches, and of the limits."""

    x: Array
    breach: Array
    limits: Array


def minimum(program: Program) -> Solution:
    """The program's solution.

    A cost is a soft limit, which holds an unknown at its kink but may be passed at that price. So
    the limited values are the unknowns, then the rows, and then the unknowns again.
    """
    (base, factors, middle), rows = program.hessian, program.rows
    edges = [rows.shape[1], len(program.least)]
    price = jnp.concatenate([jnp.zeros_like(program.least), program.cost])
    soft = price > 0
    kink = jnp.where(program.cost > 0, program.kink, jnp.nan)
    ends = jnp.stack([jnp.append(program.most, kink), -jnp.append(program.least, kink)])
    # An end that limits nothing becomes 0 ≤ 1.
    sides = jnp.where(jnp.isfinite(ends), jnp.array([[1], [-1]], ends.dtype), 0)
    ends = jnp.where(jnp.isfinite(ends), ends, 1)
    weighted_factors = lu_solve(lu_factor(middle), factors)

    def residuals(point: _Point) -> _Residuals:
        x = point.x
        curved = (base @ x if base.ndim == 2 else base * x) + (factors @ x) @ weighted_factors
        of_bounds, of_rows, of_costs = jnp.split(jnp.sum(sides * point.dual, axis=0), edges)
        values = jnp.concatenate([x, rows @ x, x])
        return _Residuals(
            program.gradient + curved + of_bounds + of_rows @ rows + of_costs,
            jnp.where(soft, price - point.dual.sum(axis=0), 0),
            sides * values[None] - point.breach[None] + point.slack - ends,
        )

    def newton(point: _Point, left: _Residuals) -> Callable[[Array], _Point]:
        """What gives the Newton step that takes a given amount off each slack × dual."""
        damped = point.slack + _PROXIMAL * point.dual
        weights = point.dual / damped
        total = weights.sum(axis=0)
        # With the breaches eliminated, a limit's net dual changes by force + stiffness × its value.
        tilt = jnp.where(soft, (weights[0] - weights[1]) / total, 0)
        hard_stiffness = jnp.sum(sides**2 * weights, axis=0) + _TINY
        stiffness = jnp.where(soft, 4 * weights[0] * weights[1] / total, hard_stiffness)
        of_bounds, of_rows, of_costs = jnp.split(stiffness, edges)
        solve = _solver(program.hessian, of_bounds + of_costs + _PROXIMAL, rows, 1 / of_rows)

        def direction(excess: Array) -> _Point:
            pull = (point.dual * left.limits - excess) / damped
            unpaid = pull.sum(axis=0) - left.breach
            force = jnp.sum(sides * pull, axis=0) - tilt * unpaid
            on_bounds, on_rows, on_costs = jnp.split(force, edges)
            x, row_duals = solve(-left.x - on_bounds - on_costs, -on_rows / of_rows)
            # `rows @ x` is the same, but a stiff row would magnify its rounding.
            values = jnp.concatenate([x, (row_duals - on_rows) / of_rows, x])
            breach = jnp.where(soft, unpaid / total + tilt * values, 0)
            dual = pull + weights * (sides * values[None] - breach[None])
            return _Point(x, breach, -(excess + point.slack * dual) / point.dual, dual)

        return direction

    def step(state: tuple[_Point, _Residuals, Array]) -> tuple[_Point, _Residuals, Array]:
        point, left, steps = state
        direction, products = newton(point, left), point.slack * point.dual

        def corrected(_: Array, guess: _Point) -> _Point:
            """From no guess this is Mehrotra's predictor, and from that one his corrector."""
            ahead = _advanced(point, guess)
            aim = jnp.mean(ahead.slack * ahead.dual) ** 3 / products.mean() ** 2
            aim = jnp.where(guess.slack.any(), aim, 0)
            return direction(products + guess.slack * guess.dual - aim)

        change = loops.fori_loop(0, 2, corrected, _Point(*map(jnp.zeros_like, point)))
        point = _advanced(point, change)
        return point, residuals(point), steps + 1

    def error(point: _Point, left: _Residuals) -> Array:
        return jnp.sqrt(sum(jnp.sum(part**2) for part in (*left, point.slack * point.dual)))

    slack = jnp.maximum(ends, 1)
    start = _Point(jnp.zeros_like(program.gradient), jnp.zeros_like(price), slack, 1 / slack)
    end, left, _ = loops.while_loop(
        lambda state: (error(*state[:2]) > _TOLERANCE) & (state[2] < _MOST_STEPS),
        step,
        (start, residuals(start), jnp.int32(0)),
    )
    near = 1e3 * _TOLERANCE
    return Solution(end.x, jnp.linalg.norm(left.limits) < near, error(end, left) < near)


def _advanced(point: _Point, change: _Point) -> _Point:
    """The point after as much of the change as keeps the slacks and the duals above 0."""
    steepest = jnp.maximum(-change.slack / point.slack, -change.dual / point.dual).max()
    length = 1 / jnp.maximum(steepest / 0.995, 1)
    return _Point(*(old + length * more for old, more in zip(point, change, strict=True)))


def _solver(
    hessian: Hessian, diagonal: Array, rows: Array, leeway: Array
) -> Callable[[Array, Array], tuple[Array, Array]]:
    """What gives x and y from (hessian + diagonal) x + rowsᵀ y and from rows x − leeway × y.

    The factors join the rows, and the Schur complement of both is all that is factorised besides
    the Hessian's base.
    """
    base, factors, middle = hessian
    lower = jnp.linalg.cholesky(base + jnp.diag(diagonal)) if base.ndim == 2 else None

    def over_base(vectors: Float[Array, "vector unknown"]) -> Array:
        if lower is None:
            return jnp.divide(vectors, (base + diagonal)[None])
        return jnp.asarray(cho_solve((lower, True), vectors.T)).T

    border = jnp.concatenate([factors, rows])
    solved_border = over_base(border)
    schur = lu_factor(solved_border @ border.T + block_diag(middle, jnp.diag(leeway)))

    def solve(top: Array, bottom: Array) -> tuple[Array, Array]:
        y = lu_solve(schur, solved_border @ top - jnp.pad(bottom, (len(factors), 0)))
        return over_base((top - y @ border)[None])[0], y[len(factors) :]

    return solve

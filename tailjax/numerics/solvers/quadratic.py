"""A convex quadratic program, by Mehrotra's (1992) interior-point method. It needs float64."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import cho_solve

from tailjax.numerics.compiler import loops

_MOST_STEPS, _TOLERANCE = 60, 1e-9
_PROXIMAL = 1e-10  # lets two inequalities stand for an equation


class _Iterate(NamedTuple):
    x: Array
    slack: Array
    dual: Array
    error: Array
    steps: Array


def minimum(hessian: Array, linear: Array, rows: Array, most: Array) -> tuple[Array, Array]:
    """The least of x·hessian·x / 2 + linear·x where rows @ x ≤ most, and whether that was reached.

    All are to be scaled to about 1. An infinite entry of `most` is no constraint.
    """
    rows, most = (
        jnp.where(jnp.isfinite(most)[:, None], rows, 0),
        jnp.where(jnp.isfinite(most), most, 1),
    )
    hessian += _PROXIMAL * jnp.eye(len(linear), dtype=linear.dtype)

    def residuals(x: Array, slack: Array, dual: Array) -> tuple[Array, Array]:
        return hessian @ x + linear + dual @ rows, rows @ x + slack - most

    def step(now: _Iterate) -> _Iterate:
        x, slack, dual = now[:3]
        (stationary, feasible), damped = residuals(x, slack, dual), slack + _PROXIMAL * dual
        lower = jnp.linalg.cholesky(hessian + (rows.T * (dual / damped)[None]) @ rows)

        def direction(excess: Array) -> tuple[Array, Array, Array, Array]:
            pull = (dual * feasible - excess) / damped
            dx = cho_solve((lower, True), -stationary - pull @ rows)
            d_dual = pull + dual / damped * (rows @ dx)
            d_slack = -(excess + slack * d_dual) / dual
            steepest = jnp.maximum(jnp.max(-d_slack / slack), jnp.max(-d_dual / dual))
            return dx, d_slack, d_dual, 1 / jnp.maximum(steepest / 0.995, 1)

        _, d_slack, d_dual, length = direction(slack * dual)
        gap, ahead = (
            jnp.mean(slack * dual),
            jnp.mean((slack + length * d_slack) * (dual + length * d_dual)),
        )
        dx, d_slack, d_dual, length = direction(slack * dual + d_slack * d_dual - ahead**3 / gap**2)
        x, slack, dual = x + length * dx, slack + length * d_slack, dual + length * d_dual
        left = jnp.concatenate([*residuals(x, slack, dual), jnp.mean(slack * dual)[None]])
        return _Iterate(x, slack, dual, jnp.max(jnp.abs(left)), now.steps + 1)

    ones = jnp.ones_like(most)
    start = _Iterate(
        jnp.zeros_like(linear),
        jnp.maximum(most, ones),
        ones / jnp.maximum(most, ones),
        ones[0],
        jnp.int32(0),
    )
    end = loops.while_loop(lambda x: (x.error > _TOLERANCE) & (x.steps < _MOST_STEPS), step, start)
    return end.x, end.error < 1e3 * _TOLERANCE

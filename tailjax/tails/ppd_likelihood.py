"""The maximum of the PPD likelihood over γ > 0 and 1/ρ ≤ c ≤ 0.5, at one k."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from tailjax.numerics.arrays import epsilon
from tailjax.numerics.implicit import at_minimum
from tailjax.numerics.problem import Bounds, Evaluation
from tailjax.numerics.solver import Stop, minimize
from tailjax.numerics.status import Status, first_fault, flag
from tailjax.numerics.sums import mean_evaluation
from tailjax.tails.logs import Logs
from tailjax.tails.ppd_law import log_density


class Maximum(NamedTuple):
    evi: Array
    rho: Array
    c: Array
    status: Array


def _natural(params: Any, rho: Array) -> tuple[Array, Array, Array]:
    """γ in units of Hill's estimate, ρ and c, from parameters that lie in a box.

    They are log γ, where c lies from 1/ρ (0) to 0.5 (1), and log(−ρ) if ρ is free.
    """
    rho = -jnp.exp(params[2]) if len(params) > 2 else rho
    return jnp.exp(params[0]), rho, 1 / rho + params[1] * (0.5 - 1 / rho)


def _loss(params: tuple[Array, ...], constants: tuple[Array, ...], log: Array) -> Array:
    threshold, hill, rho = constants
    return -log_density((log - threshold) / hill, *_natural(params, rho))


def _objective(params: Array, data: tuple[Array, Array, Array, Array]) -> Evaluation:
    logs, k, hill, rho = data
    return mean_evaluation(_loss, params, (logs[k], hill, rho), logs, k)


def maximise(
    logs: Logs,
    k: Array,
    hill: Array,
    rho: Array,
    joint: bool,
    optimizer: optax.GradientTransformation | None,
    max_steps: int,
) -> Maximum:
    """Start from the Pareto law with Hill's estimate. If `joint`, `rho` is only a start too.

    Ending on a bound of c is part of Berning's estimator, so it is no fault.
    """
    eps, size = epsilon(rho), 3 if joint else 2
    usable = (hill > 0) & (rho < 0)
    hill, rho = jnp.where(usable, hill, 1), jnp.where(usable, rho, -1)
    # A small c is the harmless way off the ridge at c = 0, along which ρ has no effect.
    c = 0.05 if joint else 0
    start = jnp.stack([jnp.zeros_like(rho), (c * rho - 1) / (0.5 * rho - 1), jnp.log(-rho)])[:size]
    limits = jnp.array([[-7, 3], [0, 1], [-4.60517, 2.302585]], rho.dtype)
    bounds = Bounds(*limits[:size].T)
    data = (logs.values, k, hill, rho)
    start, fixed = jax.lax.stop_gradient((jnp.where(usable, start, jnp.nan), data))
    stop = Stop(max_steps, eps**0.9 if eps < 1e-10 else eps**1.2, max(1e-8, 8 * eps))
    best = minimize(_objective, start, fixed, bounds, stop, optimizer)
    params = at_minimum(_objective, jnp.where(usable, best.params, 0.5), data, bounds)
    evi, rho, c = _natural(params, rho)
    on_bound = ~bounds.inside(params)
    status = first_fault(best.status, flag(jnp.any(on_bound[::2]), Status.AT_BOUND))
    return Maximum(jnp.where(usable, evi * hill, jnp.nan), rho, c, status)

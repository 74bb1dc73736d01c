"""The maximum of the PPD likelihood over γ > 0 and 1/ρ ≤ c ≤ 0.5, at each of several k."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jaxtyping import PyTree

from tailjax.numerics.arrays import epsilon
from tailjax.numerics.compiler.elementary import log
from tailjax.numerics.solvers.linear import symmetric
from tailjax.numerics.solvers.problem import Bounds, Evaluation
from tailjax.numerics.solvers.solver import Solution, Stop, at_minimum, minimize
from tailjax.numerics.solvers.sums import mean_evaluation, sum_first
from tailjax.numerics.status import Status, first_fault, flag
from tailjax.tails.hill.log_moments import Logs
from tailjax.tails.ppd.distribution import log_density


class Maximum(NamedTuple):
    evi: Array
    rho: Array
    c: Array
    status: Array


def _natural(params: PyTree, rho: Array) -> tuple[Array, Array, Array]:
    """γ in units of Hill's estimate, ρ and c, from parameters that lie in a box.

    They are log γ, where c lies from 1/ρ (0) to 0.5 (1), and log(−ρ) if ρ is free.
    """
    rho = -jnp.exp(params[2]) if len(params) > 2 else rho
    return jnp.exp(params[0]), rho, 1 / rho + params[1] * (0.5 - 1 / rho)


def _loss(params: tuple[Array, ...], constants: tuple[Array, ...], value: Array) -> Array:
    threshold, hill, rho = constants
    return -log_density((value - threshold) / hill, *_natural(params, rho))


def _objective(params: Array, data: tuple[Array, Array, tuple[Array, ...]]) -> Evaluation:
    logs, k, constants = data
    return mean_evaluation(_loss, params, constants, logs, k, in_blocks=True)


def _terms(given: tuple[Array, Array, Array], value: Array) -> tuple[Array, ...]:
    """log(1 + b eᵗ), and what its derivatives in b and in the rate of t are made of."""
    threshold, rate, b = given
    t = rate * (value - threshold)
    power = jnp.exp(t)
    mixture = jnp.maximum(1 + b * power, 0)
    q = power / mixture
    bend = t * q * (1 - b * q)
    return log(mixture), q, q * q, t * q, bend, t * bend


def _in_closed_form(params: Array, data: tuple[Array, Array, tuple[Array, ...]]) -> Evaluation:
    """`_objective` for a search with ρ fixed, at one exponential and one log for each excess.

    The loss is log γ + 1/γ − log(1 − c) − mean log(1 + b eᵗ), for b = c (1 − ρ) / (1 − c) and
    t = ρ excess / γ. That takes the excesses in units of their mean.
    """
    logs, k, (threshold, hill, rho) = data
    evi, rho, c = _natural(params, rho)
    b = c * (1 - rho) / (1 - c)
    sums = sum_first(_terms, (threshold, rho / (evi * hill), b), logs, k, in_blocks=True)
    mixture, q, square, tq, bend, t_bend = (x / jnp.maximum(k, 1).astype(b.dtype) for x in sums)
    b_c, width = (1 - rho) / (1 - c) ** 2, 0.5 - 1 / rho
    by_c = 1 / (1 - c) - q * b_c
    twice_c = 1 / (1 - c) ** 2 + square * b_c**2 - 2 * q * b_c / (1 - c)
    lower = [[1 / evi - b * (tq + t_bend)], [width * b_c * bend, width**2 * twice_c]]
    return Evaluation(
        params[0] + 1 / evi - jnp.log1p(-c) - mixture,
        jnp.stack([1 - 1 / evi + b * tq, width * by_c]),
        symmetric(lower),
    )


def maximise(
    logs: Logs,
    ks: Array,
    rho: Array,
    joint: bool,
    optimizer: optax.GradientTransformation | None,
    max_steps: int,
) -> Maximum:
    """Start from a Pareto tail with Hill's estimate. If `joint`, `rho` is only a start too.

    Ending on a bound of c is part of Berning's estimator, so it is no fault.
    """
    eps, size = epsilon(rho), 3 if joint else 2
    hills, thresholds = logs.moments(1)[0][ks], logs.values[ks]
    usable = (hills > 0) & (rho < 0)
    hills, rho = jnp.where(usable, hills, 1), jnp.where(rho < 0, rho, -1)
    # A small c is the harmless way off the ridge at c = 0, along which ρ has no effect.
    c = 0.05 if joint else 0
    start = jnp.stack([jnp.zeros_like(rho), (c * rho - 1) / (0.5 * rho - 1), jnp.log(-rho)])[:size]
    bounds = Bounds(
        *jnp.array([[-7, 3], [0, 1], [math.log(0.01), math.log(10)]], rho.dtype)[:size].T
    )
    stop = Stop(max_steps, max(1e-14, eps**1.2), max(1e-8, 8 * eps))
    objective = _objective if joint else _in_closed_form
    fixed_logs = jax.lax.stop_gradient(logs.values)

    def search(i: Array) -> Solution:
        first = jnp.where(usable[i], start, jnp.nan)
        first, constants = jax.lax.stop_gradient((first, (thresholds[i], hills[i], rho)))
        return minimize(objective, first, (fixed_logs, ks[i], constants), bounds, stop, optimizer)

    places = jnp.arange(ks.size, dtype=jnp.int32)
    best = jax.lax.map(search, places)
    maxima = jnp.where(usable[:, None], best.params, 0.5)

    @jax.checkpoint
    def differentiable(i: Array) -> Array:
        data = (logs.values, ks[i], (thresholds[i], hills[i], rho))
        return at_minimum(_objective, maxima[i], data, bounds)

    params = jax.lax.map(differentiable, places)
    evi, rhos, cs = jax.vmap(_natural, (0, None))(params, rho)
    on_bound = jnp.any(~jax.vmap(bounds.inside)(params)[:, ::2], axis=1)
    status = first_fault(best.status, flag(on_bound, Status.AT_BOUND))
    return Maximum(jnp.where(usable, evi * hills, jnp.nan), rhos, cs, status)

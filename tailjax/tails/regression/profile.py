"""The ends of a profile-likelihood interval, for any smooth function of the coefficients.

At an end, the likelihood is as great as that value of the function allows, and has given up z²/2.
Newton steps seek both conditions at once, so no value needs a fit of its own.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.numerics.arrays import choose
from tailjax.numerics.compiler import loops
from tailjax.numerics.solvers.linear import solve_positive
from tailjax.tails.regression.likelihood import LEAST_EVI, Problem, objective

_STEPS = 20
_OVERSHOOT = 2.0  # a step that gives up so many times the wanted likelihood is tried again, shorter


class Peak(NamedTuple):
    """The maximum of a likelihood."""

    coefficients: Array
    log_likelihood: Array


class _Search(NamedTuple):
    anchor: Array  # the last point that was accepted
    step: Array  # from it
    length: Array  # the share of that step to try
    end: Array  # as judged from the anchor


def interval_end(
    measure: Callable[[Array], Array], problem: Problem, peak: Peak, z: Array
) -> Array:
    """The greatest `measure` of coefficients whose deviance is z², or the least if z < 0."""
    side, z = jnp.sign(z), jnp.abs(z)
    bounds = problem.model.bounds(peak.coefficients)

    def advance(_: Array, search: _Search) -> _Search:
        point = bounds.project(search.anchor + search.length * search.step)
        value, gradient, hessian = (problem.size * x for x in objective(point, problem))
        level, slope = jax.value_and_grad(lambda x: side * measure(x))(point)
        given_up = value + peak.log_likelihood

        # The likelihood may curve the wrong way along its gradient, which is made up for here.
        hessian += jnp.outer(gradient, gradient) / (2 * z * z)
        # A coefficient on a bound stays there while the sideways pull presses it.
        inside = bounds.inside(point).astype(point.dtype)
        pull = gradient - slope * jnp.sum(gradient * slope * inside) / jnp.sum(slope**2 * inside)
        solve = partial(solve_positive, hessian, free=bounds.free(point, pull))
        to_peak, along = jax.vmap(solve)(jnp.stack([gradient, slope]))
        variance = jnp.sum(slope * along)
        along /= variance  # the cheapest way to raise the measure by 1
        sideways = along * jnp.sum(slope * to_peak) - to_peak  # to the best point at this level

        # The root of the deviance is nearly linear in the measure.
        root = jnp.sqrt(jnp.maximum(2 * given_up + jnp.sum(gradient * sideways), 1e-12))
        price = jnp.sum(gradient * along)
        wald = z * jnp.sqrt(variance)
        has_left_the_peak = (root > z / 10) & (price > 0)
        rise = (z - root) * root / jnp.where(has_left_the_peak, price, 1)
        rise = jnp.where(has_left_the_peak, jnp.clip(rise, -wald, wald), wald)

        step = sideways + rise * along
        accepted = jnp.isfinite(level + jnp.sum(step)) & (problem.least_evi(point) >= LEAST_EVI)
        accepted &= given_up < _OVERSHOOT * z * z / 2
        onward = _Search(point, step, jnp.minimum(2 * search.length, 1), level + rise)
        chosen: _Search = choose(accepted, onward, search._replace(length=search.length / 2))
        return chosen

    start = _Search(
        peak.coefficients, jnp.zeros_like(peak.coefficients), jnp.ones_like(z), z * jnp.nan
    )
    return side * loops.fori_loop(0, _STEPS, advance, start).end

"""The one loop that drives any optax transformation, with its stopping rule and status."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jaxtyping import PyTree

from tailjax.numerics.arrays import choose
from tailjax.numerics.compiler import loops
from tailjax.numerics.solvers.linear import curves_down, solve_positive
from tailjax.numerics.solvers.newton import NEWTON
from tailjax.numerics.solvers.problem import Bounds, Objective, improves
from tailjax.numerics.status import Status, flag


class Stop(NamedTuple):
    """When to stop, in terms of the gap: how far a full Newton step would lower the objective.

    The gap doesn't depend on the optimizer or on the parameters' units, and a small learning
    rate can't fake it as it can a small step.
    """

    max_steps: int | Array
    tolerance: float | Array  # stop at this gap
    acceptable: float | Array  # when the steps run out, this gap still counts as converged


class Solution(NamedTuple):
    """The best point that the loop evaluated."""

    params: Array
    value: Array
    gap: Array
    steps: Array
    status: Array  # OK or NOT_CONVERGED


def step_budget(optimizer: optax.GradientTransformation | None, max_steps: int | None) -> int:
    """`max_steps`, or by default enough for Newton steps or for a first-order `optimizer`."""
    if max_steps is not None:
        return max_steps
    return 150 if optimizer is None else 3000


def minimize(
    objective: Objective,
    start: Array,
    data: PyTree,
    bounds: Bounds,
    stop: Stop,
    optimizer: optax.GradientTransformation | None = None,
    *,
    saddles: bool = False,
) -> Solution:
    """Minimise `objective(params, data)` within `bounds`, by Newton steps unless told otherwise.

    A start of NaN ends the loop at once: that is how a series that can't be fitted avoids
    holding up its batch. If the objective may have `saddles`, they don't count as converged.
    """
    transformation = optax.with_extra_args_support(NEWTON if optimizer is None else optimizer)

    def value_fn(params: Array) -> Array:
        """For line searches: the value, whose derivative is the objective's own gradient."""
        params = bounds.project(params)
        fixed = jax.lax.stop_gradient(params)
        value, gradient, _ = objective(fixed, data)
        return value + jnp.sum(gradient * (params - fixed))

    def unfinished(carry: tuple[Array, PyTree, Solution]) -> Array:
        params, _, best = carry
        alive = jnp.all(jnp.isfinite(params))
        return alive & (best.gap > stop.tolerance) & (best.steps < stop.max_steps)

    def step(carry: tuple[Array, PyTree, Solution]) -> tuple[Array, PyTree, Solution]:
        params, state, best = carry
        here = objective(params, data)
        free = bounds.free(params, here.gradient)
        gradient = jnp.where(free, here.gradient, 0)
        gap = jnp.abs(jnp.sum(gradient * solve_positive(here.curvature, gradient, free))) / 2
        if saddles:
            gap = jnp.where(curves_down(here.curvature, free), jnp.inf, gap)
        found = best._replace(params=params, value=here.value, gap=gap)
        best = choose(improves(here, best.value) & ~jnp.isnan(gap), found, best)
        if optimizer is None:  # Newton steps find the pressed bounds for themselves
            gradient, extras = here.gradient, {"curvature": here.curvature, "bounds": bounds}
        else:
            extras = {"grad": gradient, "value_fn": value_fn}
        # optax mixes step counts with floats, which a caller's strict promotion would refuse.
        with jax.numpy_dtype_promotion("standard"):
            updates, state = transformation.update(
                gradient, state, params, value=here.value, **extras
            )
        params = bounds.project(optax.apply_updates(params, updates))
        return params, state, best._replace(steps=best.steps + 1)

    start = bounds.project(start)
    carry = (start, transformation.init(start), unsolved(start))
    _, _, best = loops.while_loop(unfinished, step, carry)
    return best._replace(status=flag(best.gap > stop.acceptable, Status.NOT_CONVERGED))


def unsolved(start: Array) -> Solution:
    """The solution before any step."""
    unknown = jnp.full((), jnp.inf, start.dtype)
    return Solution(start, unknown, unknown, jnp.int32(0), jnp.int32(Status.NOT_CONVERGED))

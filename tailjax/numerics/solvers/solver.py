"""Finding a minimum, and its derivatives with respect to the data.

One loop drives any optax transformation, with its stopping rule and status. The derivatives come
from the implicit function theorem.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jaxtyping import PyTree

from tailjax.numerics.arrays import choose
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.serial import one_by_one
from tailjax.numerics.compiler.xla import any_in_batch
from tailjax.numerics.derivatives import Along, with_derivative
from tailjax.numerics.solvers.linear import curves_down, solve_positive
from tailjax.numerics.solvers.newton import NEWTON
from tailjax.numerics.solvers.problem import Bounds, Evaluation, Objective, improves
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


class _Carry(NamedTuple):
    params: Array  # to be evaluated next
    state: PyTree  # the optimizer's
    best: Solution
    unfinished: Array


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
    side_by_side: bool = False,
) -> Solution:
    """Minimise `objective(params, data)` within `bounds`, by Newton steps unless told otherwise.

    A start of NaN ends the loop at once: that is how a series that can't be fitted avoids
    holding up its batch. If the objective may have `saddles`, they don't count as converged.
    Say `side_by_side` if it is a recursion over the days, and so must see a whole batch at once.
    All else in a Newton step then takes the series one by one.
    """
    transformation = optax.with_extra_args_support(NEWTON if optimizer is None else optimizer)

    def value_fn(params: Array) -> Array:
        """For line searches: the value, whose derivative is the objective's own gradient."""
        params = bounds.project(params)
        fixed = jax.lax.stop_gradient(params)
        value, gradient, _ = objective(fixed, data)
        return value + jnp.sum(gradient * (params - fixed))

    def carried(params: Array, state: PyTree, best: Solution) -> _Carry:
        alive = jnp.all(jnp.isfinite(params))
        unfinished = alive & (best.gap > stop.tolerance) & (best.steps < stop.max_steps)
        return _Carry(params, state, best, unfinished)

    def first(start: Array) -> _Carry:
        start = bounds.project(start)
        return carried(start, transformation.init(start), unsolved(start))

    def step(carry: _Carry, here: Evaluation) -> _Carry:
        params, state, best, unfinished = carry
        free = bounds.free(params, here.gradient)
        gradient = jnp.where(free, here.gradient, 0)
        gap = jnp.abs(jnp.sum(gradient * solve_positive(here.curvature, gradient, free))) / 2
        if saddles:
            gap = jnp.where(curves_down(here.curvature, free), jnp.inf, gap)
        candidate = best._replace(params=params, value=here.value, gap=gap)
        best = choose(improves(here, best.value) & ~jnp.isnan(gap), candidate, best)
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
        new: _Carry = carried(params, state, best._replace(steps=best.steps + 1))
        return choose(unfinished, new, carry) if side_by_side else new

    apart = side_by_side and optimizer is None  # a line search would call the objective itself
    begin, advance = (one_by_one(first), one_by_one(step)) if apart else (first, step)
    best = loops.while_loop(
        lambda x: any_in_batch(x.unfinished) if side_by_side else x.unfinished,
        lambda x: advance(x, objective(x.params, data)),
        begin(start),
    ).best
    return best._replace(status=flag(best.gap > stop.acceptable, Status.NOT_CONVERGED))


def unsolved(start: Array) -> Solution:
    """The solution before any step."""
    unknown = jnp.full((), jnp.inf, start.dtype)
    return Solution(start, unknown, unknown, jnp.int32(0), jnp.int32(Status.NOT_CONVERGED))


def at_minimum(objective: Objective, params: Array, data: PyTree, bounds: Bounds) -> Array:
    """`params`, a minimum found with gradients stopped, as a function of `data` and `bounds`.

    A parameter on a bound moves with it. The gradient g of the others stays 0, so they move by
    −H⁻¹ dg. Derivatives of every order are right if the objective's curvature is its Hessian H.
    """
    return with_derivative(partial(_change_in_minimum, objective), params, (data, bounds))


def _change_in_minimum(
    objective: Objective, params: Array, inputs: tuple[PyTree, Bounds], along: Along
) -> Array:
    (here, bounds), (change, moved) = along(lambda x: (objective(params, x[0]), x[1]))
    free = bounds.inside(params)
    forced = jnp.where(free, 0, jnp.where(params <= bounds.lower, moved.lower, moved.upper))
    push = change.gradient + jnp.sum(here.curvature * forced[None, :], axis=1)
    pulled: Array = solve_positive(here.curvature, push, free)
    return forced - pulled

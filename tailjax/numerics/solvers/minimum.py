"""The solver for a user's objective: a function and a pytree in, a differentiable minimum out."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.flatten_util import ravel_pytree
from jaxtyping import PyTree

from tailjax.errors import InputError
from tailjax.numerics.arrays import detached_unless, epsilon
from tailjax.numerics.closures import opened
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.public import public
from tailjax.numerics.solvers import solver
from tailjax.numerics.solvers.problem import Bounds, Evaluation
from tailjax.numerics.solvers.solver import at_minimum


class Minimum(NamedTuple):
    """`params` and `value` are NaN if the function was not finite at the start."""

    params: PyTree
    value: Array
    status: Array  # OK or NOT_CONVERGED


@public
def minimize(
    function: Callable[..., Array],
    start: PyTree,
    *data: PyTree,
    bounds: tuple[PyTree, PyTree] | None = None,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Minimum:
    """Find a local minimum of `function(params, *data)`, which must be twice differentiable.

    The result has derivatives of every order in `data`, `bounds` and what `function` closes over.
    They come from the implicit function theorem, so nothing is stored for the steps.

    Args:
        function: gives one number. Where that is NaN or infinite, the solver steps back.
        start: any pytree of up to some tens of numbers.
        data: any pytrees of arrays.
        bounds: (lower, upper), each one number or a pytree like `start`. Ending on one is no fault.
        optimizer: any optax transformation. The default is a damped Newton step.
        max_steps: the most steps that it may take.

    Example:
        >>> best = tailjax.toolkit.minimize(lambda x: (x - 3) ** 2, jnp.zeros(()))
        >>> round(float(best.params), 3)
        3.0
    """
    start, data = jax.tree.map(jnp.asarray, (start, data))
    floats = [x for x in jax.tree.leaves((start, data)) if jnp.issubdtype(x.dtype, jnp.floating)]
    with jax.numpy_dtype_promotion("standard"):
        dtype = jnp.result_type(float, *floats)
    start = jax.tree.map(lambda x: x.astype(dtype), start)
    ends = [_like(start, x) for x in ((-jnp.inf, jnp.inf) if bounds is None else bounds)]
    steps = solver.step_budget(optimizer, max_steps)
    return _minimize(opened(function, start, *data), start, data, ends, optimizer, steps)


def _like(start: PyTree, bound: PyTree) -> PyTree:
    try:
        leaves = jax.tree.broadcast(bound, start)
        return jax.tree.map(lambda x, end: jnp.full_like(x, end), start, leaves)
    except (TypeError, ValueError):
        raise InputError(
            f"bounds must be (lower, upper), each a number or a pytree like start, not {bound!r}."
        ) from None


@jitted("optimizer", "max_steps")
def _minimize(
    function: Callable[..., Array],
    start: PyTree,
    data: tuple[PyTree, ...],
    ends: list[PyTree],
    optimizer: optax.GradientTransformation | None,
    max_steps: int,
) -> Minimum:
    vector, as_params = ravel_pytree(jax.lax.stop_gradient(start))
    box = Bounds(*(ravel_pytree(x)[0] for x in ends))

    def value_of(vector: Array, given: PyTree) -> Array:
        value = given[0](as_params(vector), *given[1])
        if jnp.shape(value):
            raise InputError(f"the function must give one number, not shape {jnp.shape(value)}.")
        return jnp.asarray(value, vector.dtype)

    def objective(vector: Array, scaled: tuple[PyTree, Array]) -> Evaluation:
        def sensitivities(vector: Array) -> tuple[Array, tuple[Array, Array]]:
            value, gradient = jax.value_and_grad(value_of)(vector, scaled[0])
            return gradient, (value, gradient)

        hessian, (value, gradient) = jax.jacfwd(sensitivities, has_aux=True)(vector)
        return Evaluation(*(x / scaled[1] for x in (value, gradient, hessian)))

    fixed, fixed_box = jax.lax.stop_gradient(((function, data), box))
    # The tolerances are absolute, so a function that is small throughout is scaled up.
    size, eps = jnp.abs(value_of(fixed_box.project(vector), fixed)), epsilon(vector)
    unit = jnp.where((size > 0) & (size < 1), size, 1)
    vector = jnp.where(jnp.isfinite(size), vector, jnp.nan)
    stop = solver.Stop(max_steps, eps**1.4, max(1e-8, 8 * eps))
    best = solver.minimize(
        objective, vector, (fixed, unit), fixed_box, stop, optimizer, saddles=True
    )

    has_minimum = jnp.isfinite(best.value)
    given, box = detached_unless(has_minimum, ((function, data), box))
    vector = at_minimum(objective, jnp.where(has_minimum, best.params, jnp.nan), (given, unit), box)
    return Minimum(
        as_params(vector), jnp.where(has_minimum, value_of(vector, given), jnp.nan), best.status
    )

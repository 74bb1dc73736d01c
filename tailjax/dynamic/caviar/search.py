"""The search for the CAViaR parameters of least check loss."""

from functools import partial
from math import inf
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from tailjax.dynamic.caviar.models import Day, Model, Params
from tailjax.dynamic.caviar.sensitivity import following
from tailjax.errors import InputError
from tailjax.evaluation.scores import check_loss, smooth_check_loss
from tailjax.numerics.arrays import count, epsilon
from tailjax.numerics.problem import Bounds, Evaluation
from tailjax.numerics.race import Round, race
from tailjax.numerics.recursion import Recursion, accumulate, span
from tailjax.numerics.selection import rough_quantile
from tailjax.numerics.solver import Solution, Stop, minimize
from tailjax.numerics.status import Status, first_fault, flag
from tailjax.numerics.xla import days_first

_MEMORY_CHANGES = (1, 0.4, 0.65, 1.5, 2.4)


class _Data(NamedTuple):
    series: tuple[Array, ...]  # the losses, and then each regressor
    days: Array  # up to the last observation
    initial: Array
    p: Array
    scale: Array
    sizes: Array  # the solver works on the parameters divided by these
    baseline: Array  # the summed check loss of a constant VaR, which divides the objective
    width: Array


def _objective(model: Model, relative: Array, data: _Data) -> Evaluation:
    """The check loss with its kink smoothed over `data.width`."""
    sharpness = 1 / data.width

    def step(params: Params, var: Array, row: Params, constants: Params) -> Array:
        p, scale, _ = constants
        return model.step(tuple(model.transform(params)), var, Day(-row[0], p, scale, row[1:]))

    def penalty(var: Array, row: Params, constants: Params) -> tuple[Array, Array, Array]:
        p, _, sharpness = constants
        return smooth_check_loss((var - row[0]) * sharpness, p)

    value, gradient, curvature = accumulate(
        Recursion(step, penalty),
        relative * data.sizes,
        data.initial,
        data.series,
        data.days,
        (data.p, data.scale, sharpness),
    )
    weight, units = data.width / data.baseline, data.sizes * sharpness
    return Evaluation(
        weight * value,
        weight * units * gradient,
        weight * units[:, None] * curvature * units[None, :],
    )


def _rounds(starts: int, max_steps: int, eps: float) -> list[Round]:
    """Smoothing widths, in units of the series' scale, and how many starts go on at each.

    A wide smoothing leads quickly to a basin, but only a narrow one tells which basin is the
    deepest, so starts are dropped late.
    """
    tolerance = max(1e-8, 8 * eps)
    scout = Stop(max(max_steps // 20, 1), 5e-6, 1e-4)
    return [
        Round(starts, 0.04, scout),
        Round(max(len(_MEMORY_CHANGES), starts // 2), 0.01, scout),
        Round(2, 0.003, scout),
        Round(1, 0.001, Stop(max_steps, tolerance, 1e-4)),
    ]


def _along_the_valley(persistence: int, sizes: Array, relative: Array) -> Array:
    """Parameters with a longer or shorter memory than these, and the same mean VaR.

    The loss is nearly level along that line, with shallow dips that a far start slides past.
    """
    frozen = jnp.zeros_like(relative).at[persistence].set(1 / sizes[persistence])
    return jnp.stack([frozen + change * (relative - frozen) for change in _MEMORY_CHANGES])


def _starts_and_bounds(model: Model, var: Array, scale: Array) -> tuple[Array, Bounds]:
    starts = jnp.atleast_2d(jnp.asarray(model.starts(var, scale), scale.dtype))
    limits = model.bounds or [(-inf, inf)] * starts.shape[-1]
    if starts.ndim != 2 or starts.shape[1] != len(limits) or not starts.size:
        raise InputError(
            f"the model's starts have shape {starts.shape}. Give a row for each start, with one "
            f"value for each of the {len(limits)} parameters that the bounds name."
        )
    if model.persistence not in (None, *range(len(limits))):
        raise InputError(f"persistence must be a parameter's place, from 0 to {len(limits) - 1}.")
    return starts, Bounds(*jnp.asarray(limits, scale.dtype).T)


def _require_a_step(model: Model, params: Array, day: Day) -> None:
    try:
        jax.eval_shape(lambda: model.step(tuple(model.transform(tuple(params))), day.scale, day))
    except IndexError:
        raise InputError(
            f"the model's step reads past the {params.size} parameters of its starts, or past the "
            f"{len(day.x)} regressors in day.x. Those come from caviar.fit(..., regressors=)."
        ) from None


def search(
    model: Model,
    losses: Array,
    regressors: Array,
    initial: Array,
    p: Array,
    scale: Array,
    optimizer: optax.GradientTransformation | None,
    max_steps: int,
) -> tuple[Array, Array]:
    """The best parameters found, and their status. An `initial` of NaN skips the work."""
    given = initial, losses, regressors, p, scale
    initial, losses, regressors, p, scale = jax.lax.stop_gradient(given)
    level = rough_quantile(losses, p, scale)
    starts, bounds = _starts_and_bounds(model, jnp.maximum(level, 0.1 * scale), scale)
    _require_a_step(model, starts[0], Day(scale, p, scale, tuple(regressors[0])))
    sizes = jnp.max(jnp.abs(starts), axis=0)
    sizes = jnp.where(sizes > 0, sizes, 1)
    box = Bounds(bounds.lower / sizes, bounds.upper / sizes)
    # Losses are capped here, or one wild day would make the stopping rule lax.
    capped = jnp.clip(losses, level - 20 * scale, level + 20 * scale)
    baseline = check_loss(capped, level, p) * count(~jnp.isnan(losses)).astype(p.dtype)
    series = tuple(days_first(x) for x in (losses, *regressors.T))
    data = _Data(series, span(losses), initial, p, scale, sizes, baseline, scale)

    def solve(start: Array, width: Array, stop: Stop) -> Solution:
        smoothed = data._replace(width=width * scale)
        return minimize(partial(_objective, model), start, smoothed, box, stop, optimizer)

    relative = jnp.where(jnp.isnan(initial), jnp.nan, starts / sizes[None, :])
    again = (
        None if model.persistence is None else partial(_along_the_valley, model.persistence, sizes)
    )
    best = race(solve, relative, _rounds(len(starts), max_steps, epsilon(losses)), again)
    on_bound = (best.params <= box.lower) | (best.params >= box.upper)
    status = first_fault(best.status, flag(jnp.any(on_bound & (best.params != 0)), Status.AT_BOUND))
    params = bounds.project(following(model, best.params, sizes, box, given) * sizes)
    return jnp.stack(model.transform(tuple(params))), status

"""The search for the CAViaR parameters of least check loss.

`race` runs the starts through a sequence of ever harder objectives.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.flatten_util import ravel_pytree
from jaxtyping import PyTree

from tailjax.dynamic.caviar.dynamics import Dynamics, var_path
from tailjax.dynamic.caviar.models import Day, Model, Params
from tailjax.dynamic.caviar.parameters import bounds_of, packed, persistence_of, starts_of
from tailjax.dynamic.caviar.sensitivity import LAST_WIDTH, following
from tailjax.evaluation.scores import check_loss, smooth_check_loss
from tailjax.numerics.arrays import count
from tailjax.numerics.compiler import loops
from tailjax.numerics.samples.selection import rough_quantile
from tailjax.numerics.solvers.problem import Bounds, Evaluation
from tailjax.numerics.solvers.recursion import Recursion, accumulate, span
from tailjax.numerics.solvers.solver import Solution, Stop, minimize, unsolved
from tailjax.numerics.status import Status, first_fault, flag

_MEMORY_CHANGES = (1, 0.4, 0.65, 1.5, 2.4)
_MOST_SCALARS = 12  # parameters; compiling their products one by one takes as long as the square


class Round(NamedTuple):
    """The best `entrants` so far each go on, until `stop`, on the objective at `setting`."""

    entrants: int
    setting: float
    stop: Stop


def race(
    solve: Callable[[Array, Array, Stop], Solution],
    starts: Array,
    rounds: Sequence[Round],
    second_starts: Callable[[Array], Array] | None = None,
) -> Solution:
    """The winner of the last round. `solve(start, setting, stop)` runs one entrant.

    `second_starts(winner)` gives the second round a new field, from the winner of the first.

    Entrants run one after another, so a batch of series keeps the vector units to itself, and
    the objective is compiled once for all rounds.
    """

    def column(*values: float) -> Array:
        return jnp.array(values, jnp.int32 if isinstance(values[0], int) else starts.dtype)

    plans = jax.tree.map(column, *rounds)
    size = max(plan.entrants for plan in rounds)

    def lined_up(rows: Array) -> Array:
        """A start of NaN fills each empty place, and takes no time."""
        return jnp.full((size, rows.shape[1]), jnp.nan, rows.dtype).at[: len(rows)].set(rows)

    def run_round(number: Array, last: Solution) -> Solution:
        plan, field = jax.tree.map(lambda values: values[number], plans), last.params
        if second_starts is not None:
            field = jnp.where(number == 1, lined_up(second_starts(field[0])), field)

        def run_entrant(i: Array, results: Solution) -> Solution:
            result = solve(field[i], plan.setting, plan.stop)
            filled: Solution = jax.tree.map(lambda all_, one: all_.at[i].set(one), results, result)
            return filled

        nobody = jax.vmap(unsolved)(field)
        results = loops.fori_loop(jnp.int32(0), plan.entrants, run_entrant, nobody)
        order = jnp.argsort(results.value)
        ranked: Solution = jax.tree.map(lambda leaf: leaf[order], results)
        return ranked

    first = jax.vmap(unsolved)(lined_up(starts))
    last = loops.fori_loop(0, len(rounds), run_round, first)
    winner: Solution = jax.tree.map(lambda leaf: leaf[0], last)
    return winner


class _Data(NamedTuple):
    dynamics: Dynamics
    series: tuple[Array, ...]  # the losses, and then each regressor
    days: Array  # up to the last observation
    initial: Array
    p: Array
    scale: Array
    sizes: Array  # the solver works on the parameters divided by these
    baseline: Array  # the summed check loss of a constant VaR, which divides the objective
    width: Array


def _in_one_pass(vector: Array, first: PyTree, data: _Data) -> Evaluation:
    """The summed loss of a model whose parameters and state are a few scalars."""
    structure = jax.tree.structure(first)

    def step(vector: Params, state: Params, row: Params, constants: PyTree) -> Params:
        dynamics, p, scale, _ = constants
        day = Day(-row[0], p, scale, row[1:])
        new = dynamics.step(dynamics.params(vector), jax.tree.unflatten(structure, state), day)
        return tuple(jax.tree.leaves(new))

    def penalty(var: Array, row: Params, constants: PyTree) -> tuple[Array, Array, Array]:
        _, p, _, sharpness = constants
        return smooth_check_loss((var - row[0]) * sharpness, p)

    return accumulate(
        Recursion(step, penalty, foreign=not data.dynamics.model._built_in),
        vector,
        tuple(jax.tree.leaves(first)),
        data.series,
        data.days,
        (data.dynamics, data.p, data.scale, 1 / data.width),
    )


def _by_paths(vector: Array, data: _Data) -> Evaluation:
    """The same for any model, from the sensitivities of each day's VaR."""
    dynamics, losses, regressors = data.dynamics, data.series[0], jnp.stack(data.series, 1)[:, 1:]

    def path(vector: Array) -> tuple[Array, tuple[Array, Array]]:
        given = data.initial, losses, regressors, data.p, data.scale
        var, refused = var_path(dynamics, dynamics.params(vector), *given)
        return var[:-1], (var[:-1], refused)

    sensitivities, (var, refused) = jax.jacfwd(path, has_aux=True)(vector)
    loss, first, second = smooth_check_loss((var - losses) / data.width, data.p)
    value = jnp.where(refused > 0, jnp.inf, jnp.sum(loss))
    return Evaluation(
        value, first @ sensitivities, sensitivities.T @ (second[:, None] * sensitivities)
    )


def _objective(relative: Array, data: _Data) -> Evaluation:
    """The check loss with its kink smoothed over `data.width`."""
    vector, first = relative * data.sizes, data.dynamics.first(data.initial, data.scale)
    arrays = any(data.dynamics.layout.shapes) or any(x.ndim for x in jax.tree.leaves(first))
    if arrays or vector.size > _MOST_SCALARS:
        value, gradient, curvature = _by_paths(vector, data)
    else:
        value, gradient, curvature = _in_one_pass(vector, first, data)
    weight, units = data.width / data.baseline, data.sizes / data.width
    return Evaluation(
        weight * jnp.where(value < 0, jnp.inf, value),  # the square of an exploding VaR overflows
        weight * units * gradient,
        weight * units[:, None] * curvature * units[None, :],
    )


def _rounds(starts: int, max_steps: int) -> list[Round]:
    """Smoothing widths, in units of the series' scale, and how many starts go on at each.

    A wide smoothing leads quickly to a basin, but only a narrow one tells which basin is the
    deepest, so starts are dropped late.
    """
    scout = Stop(max(max_steps // 20, 1), 5e-6, 1e-4)
    return [
        Round(starts, 0.04, scout),
        Round(max(len(_MEMORY_CHANGES), starts // 2), 0.01, scout),
        Round(2, 0.003, scout),
        Round(1, LAST_WIDTH, Stop(max_steps, 1e-8, 1e-4)),
    ]


def _along_the_valley(persistence: int, sizes: Array, relative: Array) -> Array:
    """Parameters with a longer or shorter memory than these, and the same mean VaR.

    The loss is nearly level along that line, with shallow dips that a far start slides past.
    """
    frozen = jnp.zeros_like(relative).at[persistence].set(1 / sizes[persistence])
    return jnp.stack([frozen + change * (relative - frozen) for change in _MEMORY_CHANGES])


def _drift(persistence: Array, n: Array) -> Array:
    """UNSTABLE if the memory is over a tenth of the days: that fits a trend, and then runs on."""
    forgetting = 1 - jnp.abs(persistence)
    return flag((forgetting < 0.01) & (forgetting * n < 10), Status.UNSTABLE)


def search(
    model: Model,
    losses: Array,
    regressors: Array,
    initial: Array,
    p: Array,
    scale: Array,
    optimizer: optax.GradientTransformation | None,
    max_steps: int,
) -> tuple[Dynamics, PyTree, Array]:
    """The dynamics, their best parameters and their status. A NaN `initial` skips the work."""
    given = initial, losses, regressors, p, scale
    initial, losses, regressors, p, scale = jax.lax.stop_gradient(given)
    level = rough_quantile(losses, p, scale)
    starts, layout = starts_of(model, jnp.maximum(level, 0.1 * scale), scale)
    starts, bounds = jax.lax.stop_gradient(starts), bounds_of(model, layout, scale.dtype)
    persistence = persistence_of(model, layout)
    dynamics = Dynamics.of(model, layout, starts[0], Day(scale, p, scale, tuple(regressors[0])))
    sizes = jnp.max(jnp.abs(starts), axis=0)
    sizes = jnp.where(sizes > 0, sizes, 1)
    box = Bounds(bounds.lower / sizes, bounds.upper / sizes)
    # Losses are capped here, or one wild day would make the stopping rule lax.
    capped = jnp.clip(losses, level - 20 * scale, level + 20 * scale)
    n = count(~jnp.isnan(losses)).astype(p.dtype)
    baseline, fixed = check_loss(capped, level, p) * n, jax.lax.stop_gradient(dynamics)
    series = (losses, *regressors.T)
    data = _Data(fixed, series, span(losses), initial, p, scale, sizes, baseline, scale)

    def solve(start: Array, width: Array, stop: Stop) -> Solution:
        smoothed = data._replace(width=width * scale)
        return minimize(_objective, start, smoothed, box, stop, optimizer)

    relative = jnp.where(jnp.isnan(initial), jnp.nan, starts / sizes[None, :])
    again = None if persistence is None else partial(_along_the_valley, persistence, sizes)
    best = race(solve, relative, _rounds(len(starts), max_steps), again)
    on_bound = (best.params <= box.lower) | (best.params >= box.upper)
    status = first_fault(best.status, flag(jnp.any(on_bound & (best.params != 0)), Status.AT_BOUND))
    vector = bounds.project(following(best.params, sizes, box, (dynamics, *given)) * sizes)
    params = packed(dynamics.params(vector))
    if persistence is not None:
        status = first_fault(status, _drift(ravel_pytree(params)[0][persistence], n))
    return dynamics, params, status

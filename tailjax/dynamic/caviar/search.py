"""The search for the CAViaR parameters of least score.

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

from tailjax.dynamic.caviar.dynamics import Coefficients, Dynamics, Training, risk_path
from tailjax.dynamic.caviar.jumps import polished
from tailjax.dynamic.caviar.models import Day, Model, Params
from tailjax.dynamic.caviar.parameters import bounds_of, packed, persistence_of, starts_of
from tailjax.dynamic.caviar.scores import Measures, Score
from tailjax.dynamic.caviar.sensitivity import LAST_WIDTH, following
from tailjax.numerics.arrays import count
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.serial import in_chunks, one_by_one
from tailjax.numerics.compiler.xla import row_of
from tailjax.numerics.samples.selection import order_of_few, rough_quantile
from tailjax.numerics.solvers.problem import Bounds, Evaluation
from tailjax.numerics.solvers.recursion import Recursion, accumulate, span
from tailjax.numerics.solvers.solver import Solution, Stop, minimize, unsolved
from tailjax.numerics.status import Status, first_fault, flag

_MEMORY_CHANGES = (1, 0.4, 0.65, 1.5, 2.4)
_USUAL_RATIO = 1.4  # of ES to VaR
_LEAST_HIT_WIDTH = 0.1  # times the scale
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
        return jnp.pad(rows, ((0, size - len(rows)), (0, 0)), constant_values=jnp.nan)

    @one_by_one
    def ranked(number: Array, results: Solution) -> tuple[Array, Solution]:
        """The next round's field, and the winner of this one."""
        order = order_of_few(results.value)
        results = jax.tree.map(lambda x: x[order], results)
        field = results.params
        if second_starts is not None:
            field = jnp.where(number == 0, lined_up(second_starts(field[0])), field)
        return field, jax.tree.map(lambda x: x[0], results)

    def run_round(number: Array, last: tuple[Array, Solution]) -> tuple[Array, Solution]:
        plan, field = row_of(plans, number), last[0]

        def run_entrant(i: Array, results: Solution) -> PyTree:
            result = solve(row_of(field, i), plan.setting, plan.stop)
            put = partial(jax.lax.dynamic_update_index_in_dim, allow_negative_indices=False)
            return jax.tree.map(lambda all_, one: put(all_, one, i, 0), results, result)

        nobody = jax.vmap(unsolved)(field)
        return ranked(number, loops.fori_loop(jnp.int32(0), plan.entrants, run_entrant, nobody))

    return loops.fori_loop(0, len(rounds), run_round, (lined_up(starts), unsolved(starts[0])))[1]


class _Data(NamedTuple):
    dynamics: Dynamics
    days: Training
    series: tuple[Array, ...]  # the losses, each regressor, and then any weights
    span: Array  # the days up to the last that is scored
    sizes: Array  # the solver works on the parameters divided by these
    baseline: Array  # what the summed score is divided by, to be of order 1
    width: Array


def _hit_width(data: _Data) -> Array | None:
    """A step's own hits stay smooth, since Newton steps make no way across its jumps."""
    if not data.dynamics.model.jumps:
        return None
    return jnp.maximum(data.width, _LEAST_HIT_WIDTH * data.days.scale)


def _penalty(
    score: Score, risk: Measures, loss: Array, weight: Array | None, p: Array, sharpness: Array
) -> PyTree:
    """`score.smoothed`, times the day's weight if there are weights."""
    if weight is None:
        return score.smoothed(risk, loss, p, sharpness)
    terms = score.smoothed(risk, jnp.where(weight > 0, loss, jnp.nan), p, sharpness)
    return jax.tree.map(lambda x: weight * x, terms)


def _in_one_pass(vector: Array, first: PyTree, data: _Data) -> Evaluation:
    """The summed score of a model whose parameters and state are a few scalars."""
    as_state, days = partial(jax.tree.unflatten, jax.tree.structure(first)), data.days
    regressors, weighted = slice(1, 1 + days.regressors.shape[1]), days.weights is not None

    def step(vector: Params, state: Params, row: Params, constants: PyTree) -> Params:
        dynamics, p, scale, hit_width, _ = constants
        day = Day(-row[0], p, scale, row[regressors], hit_width)
        new = dynamics.step(dynamics.coefficients(vector).params, as_state(state), day)
        return tuple(jax.tree.leaves(new))

    def risk(vector: Params, state: Params, constants: PyTree) -> Params:
        dynamics: Dynamics = constants[0]
        return dynamics.risk(dynamics.coefficients(vector), as_state(state))

    def penalty(risk: Params, row: Params, constants: PyTree) -> PyTree:
        dynamics, p, _, _, sharpness = constants
        return _penalty(dynamics.score, risk, row[0], row[-1] if weighted else None, p, sharpness)

    outputs = risk if data.dynamics.score.joint else None
    return accumulate(
        Recursion(step, outputs, penalty, data.dynamics.foreign),
        vector,
        tuple(jax.tree.leaves(first)),
        data.series,
        data.span,
        (data.dynamics, days.p, days.scale, _hit_width(data), 1 / data.width),
    )


def _by_paths(vector: Array, data: _Data) -> Evaluation:
    """The same for any model, from the sensitivities of each day's risk."""
    dynamics, days = data.dynamics, data.days
    hit_width = _hit_width(data)

    def path(vector: Array) -> tuple[Array, tuple[Array, Array]]:
        risk, _, refused = risk_path(dynamics, dynamics.coefficients(vector), days, hit_width)
        stacked = jnp.stack(risk)[:, :-1]
        return stacked, (stacked, refused)

    sensitivities, (risk, refused) = jax.jacfwd(path, has_aux=True)(vector)
    scores, slopes, curvatures = _penalty(
        dynamics.score, tuple(risk), days.losses, days.weights, days.p, 1 / data.width
    )
    rows = sensitivities.reshape(-1, vector.size)
    return Evaluation(
        jnp.where(refused, jnp.inf, jnp.sum(scores)),
        jnp.concatenate(slopes) @ rows,
        rows.T @ (jnp.concatenate(curvatures)[:, None] * rows),
    )


def _objective(relative: Array, data: _Data) -> Evaluation:
    """The score with its kink smoothed over `data.width`."""
    dynamics, sizes = data.dynamics, data.sizes
    vector, first = relative * sizes, dynamics.first(data.days.initial, data.days.scale)
    arrays = any(dynamics.layout.shapes) or any(x.ndim for x in jax.tree.leaves(first))
    if arrays or len(dynamics.layout.owners) > _MOST_SCALARS:
        value, gradient, curvature = _by_paths(vector, data)
    else:
        value, gradient, curvature = _in_one_pass(vector, first, data)
    weight, units = 1 / data.baseline, sizes / data.width
    if not dynamics.score.joint:
        value = jnp.where(value < 0, jnp.inf, value)  # the square of an exploding VaR overflows
        weight = data.width / data.baseline  # the check loss is in widths
    return Evaluation(
        weight * value,
        weight * units * gradient,
        weight * units[:, None] * curvature * units[None, :],
    )


def _baseline(score: Score, days: Training, level: Array) -> Array:
    """The summed check loss of a constant VaR at `level`. FZ0 is a mean of order 1 as it is."""
    total = count(days.scored).astype(level.dtype) if days.weights is None else days.weights.sum()
    if score.joint:
        return total
    # Losses are capped here, or one wild day would make the stopping rule lax.
    capped = jnp.clip(days.losses, level - 20 * days.scale, level + 20 * days.scale)
    return total * days.mean(score.exact((level,), capped, days.p))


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


def _wide_rounds(starts: int, max_steps: int) -> list[Round]:
    """The rounds for a model that jumps, which only find the valley that `polished` samples."""
    scout = Stop(max(max_steps // 20, 1), 1e-4, 1e-3)
    return [Round(starts, 0.04, scout), Round(1, 0.04, Stop(max(max_steps // 5, 1), 1e-4, 3e-3))]


def _along_the_valley(persistence: int, sizes: Array, has_ratio: bool, relative: Array) -> Array:
    """Parameters with a longer or shorter memory than these, and the same mean VaR.

    The loss is nearly level along that line, with shallow dips that a far start slides past.
    """
    places = jnp.arange(relative.size)
    frozen = jnp.where(places == persistence, 1 / sizes, 0)
    if has_ratio:
        frozen = jnp.where(places == relative.size - 1, relative, frozen)
    return jnp.stack([frozen + change * (relative - frozen) for change in _MEMORY_CHANGES])


def _drift(persistence: Array, longest: Array) -> Array:
    """UNSTABLE if the memory is over `longest` days: that fits a trend, and then runs on."""
    forgetting = 1 - jnp.abs(persistence)
    return flag((forgetting < 0.01) & (forgetting * longest < 1), Status.UNSTABLE)


def _with_ratio(starts: Array, bounds: Bounds) -> tuple[Array, Bounds]:
    """A model's starts and bounds, with those of ES over VaR after them."""
    starts = jnp.pad(starts, ((0, 0), (0, 1)), constant_values=_USUAL_RATIO)
    return starts, Bounds(jnp.append(bounds.lower, 1.0), jnp.append(bounds.upper, jnp.inf))


class Course(NamedTuple):
    """What a search is run on. The solver's parameters are relative to the `sizes`."""

    dynamics: Dynamics
    starts: Array  # relative, and NaN if there is nothing to fit, which skips the work
    sizes: Array
    box: Bounds  # relative too
    bounds: Bounds
    baseline: Array
    span: Array


def course_of(model: Model, score: Score, training: Training) -> Course:
    days = jax.lax.stop_gradient(training)
    p, scale, scored_losses = days.p, days.scale, jnp.where(days.scored, days.losses, jnp.nan)
    level = rough_quantile(scored_losses, p, scale)
    # The parameters are measured against the starts, so those keep clear of 0.
    negative = (level < -0.1 * scale) & (not score.joint)
    starts, layout = starts_of(
        model, jnp.where(negative, level, jnp.maximum(level, 0.1 * scale)), scale
    )
    starts, bounds = jax.lax.stop_gradient(starts), bounds_of(model, layout, scale.dtype)
    example = Day(scale, p, scale, tuple(days.regressors[0]))
    dynamics = Dynamics.of(model, layout, score, starts[0], example)
    if dynamics.has_ratio:
        starts, bounds = _with_ratio(starts, bounds)
    sizes = jnp.max(jnp.abs(starts), axis=0)
    sizes = jnp.where(sizes > 0, sizes, 1)
    box = Bounds(bounds.lower / sizes, bounds.upper / sizes)
    relative = jnp.where(jnp.isnan(days.initial), jnp.nan, starts / sizes[None, :])
    baseline = _baseline(score, days, level)
    return Course(dynamics, relative, sizes, box, bounds, baseline, span(scored_losses))


@in_chunks
def search(
    course: Course, days: Training, optimizer: optax.GradientTransformation | None, max_steps: int
) -> tuple[Array, Array]:
    """The best relative parameters, and their status. The arguments have derivatives stopped."""
    dynamics, starts, sizes, box, _, baseline, last = course
    model, persistence = dynamics.model, persistence_of(dynamics.model, dynamics.layout)
    series = days.losses, *days.regressors.T, *([] if days.weights is None else [days.weights])

    def data(width: Array | float) -> _Data:
        return _Data(dynamics, days, series, last, sizes, baseline, width * days.scale)

    def solve(start: Array, width: Array, stop: Stop) -> Solution:
        return minimize(_objective, start, data(width), box, stop, optimizer, side_by_side=True)

    again = None
    if persistence is not None and not model.jumps:
        again = partial(_along_the_valley, persistence, sizes, dynamics.has_ratio)
    rounds = (_wide_rounds if model.jumps else _rounds)(len(starts), max_steps)
    best = race(solve, starts, rounds, again)
    if not model.jumps:
        return best.params, best.status
    curvature = _objective(best.params, data(rounds[-1].setting)).curvature
    return polished(best.params, curvature, sizes, box, dynamics, days), best.status


def found_at(relative: Array, course: Course, days: Training) -> tuple[Coefficients, Array]:
    """The coefficients where a search ended, as a function of the data, and their own faults."""
    dynamics, _, sizes, box, bounds, *_ = course
    on_bound = (relative <= box.lower) | (relative >= box.upper)
    status = flag(jnp.any(on_bound & (relative != 0)), Status.AT_BOUND)
    vector = bounds.project(following(relative, sizes, box, dynamics, days) * sizes)
    params, ratio = dynamics.coefficients(vector)
    params = packed(params)
    if (persistence := persistence_of(dynamics.model, dynamics.layout)) is not None:
        n = count(days.scored).astype(days.p.dtype)
        memories = 1 if dynamics.model.jumps else 10  # a model that only hits move needs a long one
        status = first_fault(status, _drift(ravel_pytree(params)[0][persistence], n / memories))
    return Coefficients(params, ratio), status

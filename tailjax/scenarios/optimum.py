"""The holdings with the least ES under some scenarios, or with equal contributions to it.

ES is the least of α + mean(max(loss − α, 0)) / p over α (Rockafellar and Uryasev 2000). The kink is
rounded off, the more so the more assets there are, which keeps the answer from resting on single
scenarios. Newton's method then solves a quadratic program at each step, from the holdings with the
least variance.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from tailjax.numerics.compiler import loops
from tailjax.numerics.solvers import quadratic
from tailjax.numerics.status import Status, first_fault, flag

_ROUNDING = 0.004  # of the kink, for each asset from 20 to 250, in the loss's standard deviations
_MOST_STEPS, _GAIN = 40, 2e-5  # the last in standard deviations too
_LENGTHS = (1.0, 0.4, 0.1, 0.01)


class Problem(NamedTuple):
    """Choose weights so that `rows @ weights` lies from `least` to `most`.

    Attributes:
        fixed: the losses of what is held besides.
        cost: of each unit by which a weight differs from its `start`. None if trading is free.
    """

    fixed: Float[Array, " scenario"]
    rows: Float[Array, "limit asset"]
    least: Float[Array, " limit"]
    most: Float[Array, " limit"]
    start: Float[Array, " asset"]
    cost: Float[Array, " asset"] | None


class _Search(NamedTuple):
    x: Array
    gain: Array
    solved: Array
    steps: Array


def least_shortfall(
    ones: Float[Array, "scenario asset"],
    second: Float[Array, "asset asset"],
    problem: Problem,
    p: Array,
) -> tuple[Array, Array]:
    """`ones` are the losses of a weight of 1, and `second` their mean products. With the status."""
    sizes = jnp.sqrt(jnp.diagonal(second))
    sizes = jnp.maximum(sizes, 1e-2 * jnp.where(sizes.max() > 0, sizes.mean(), 1))
    rows = problem.rows / sizes[None]
    lengths = jnp.maximum(jnp.linalg.norm(rows, axis=1), 1e-300)
    rows = jnp.concatenate([rows, -rows]) / jnp.tile(lengths, 2)[:, None]
    most = jnp.concatenate([problem.most, -problem.least]) / jnp.tile(lengths, 2)
    unit = jnp.maximum(problem.fixed.std(), jnp.max(-most))
    unit = jnp.where(unit > 0, unit, 1)
    # From here on a weight is x × unit / size, and a loss is in units.
    most, fixed, start = most / unit, problem.fixed / unit, problem.start * sizes / unit
    cost = None if problem.cost is None else problem.cost / sizes
    second = second / jnp.outer(sizes, sizes)

    def solved(hessian: Array, linear: Array) -> tuple[Array, Array]:
        if cost is None:
            return quadratic.minimum(hessian, linear, rows, most)
        # Further unknowns bound the sizes of the trades.
        eye = jnp.eye(len(start), dtype=start.dtype)
        every = jnp.block([[rows, 0 * rows], [eye, -eye], [-eye, -eye]])
        linear = jnp.concatenate([linear, cost + 1e-7])
        x, sound = quadratic.minimum(
            jnp.pad(hessian, (0, len(start))), linear, every, jnp.concatenate([most, start, -start])
        )
        return x[: len(start)], sound

    def step(now: _Search) -> _Search:
        losses = fixed + ones @ (now.x / sizes)
        spread = jnp.maximum(losses.std(), 1e-4)
        width = _ROUNDING * min(max(len(sizes), 20), 250) * spread
        level = _level(losses, spread, width, p)
        beyond = jax.nn.sigmoid((losses - level) / width)
        density = beyond * (1 - beyond) / (width * p * losses.size)
        gradient, at_level = beyond @ ones / (sizes * p * losses.size), density @ ones / sizes
        mass = jnp.maximum(density.sum(), 1e-30)
        hessian = (ones.T * density[None]) @ ones / jnp.outer(sizes, sizes)
        hessian += 0.05 * second / spread - jnp.outer(at_level, at_level) / mass
        target, sound = solved(hessian, gradient - hessian @ now.x)
        change = target - now.x
        moved = ones @ (change / sizes) - at_level @ change / mass

        def objective(length: Array) -> Array:
            excess = jax.nn.softplus((losses - level + length * moved) / width)
            paid = 0 if cost is None else cost @ jnp.abs(now.x + length * change - start)
            return length * (at_level @ change) / mass + width * excess.mean() / p + paid

        lengths = jnp.array([0, *_LENGTHS], losses.dtype)
        values = jax.vmap(objective)(lengths)
        best = jnp.nanargmin(values)
        x = jnp.where(best > 0, now.x + lengths[best] * change, now.x)
        return _Search(x, (values[0] - values[best]) / spread, sound, now.steps + 1)

    x, feasible = solved(second, fixed @ ones / (sizes * fixed.size))
    begin = _Search(x, jnp.where(feasible, jnp.ones_like(unit), 0), feasible, jnp.int32(0))
    end = loops.while_loop(lambda x: (x.gain > _GAIN) & (x.steps < _MOST_STEPS), step, begin)
    status = first_fault(
        flag(~feasible, Status.INFEASIBLE),
        flag(~end.solved | (end.gain > _GAIN), Status.NOT_CONVERGED),
    )
    return jnp.where(feasible, end.x * unit / sizes, jnp.nan), status


def _level(losses: Array, spread: Array, width: Array, p: Array) -> Array:
    """The α that a share p of the losses exceed, with the kink rounded. Sorting would be slower."""

    def step(_: Array, level: Array) -> Array:
        beyond = jax.nn.sigmoid((losses - level) / width)
        share, density = beyond.mean(), jnp.mean(beyond * (1 - beyond)) / width
        return level + jnp.clip(
            jnp.log(share / p) * share / jnp.maximum(density, 1e-300), -spread, spread
        )

    return loops.fori_loop(0, 6, step, losses.mean() - spread * jax.scipy.special.ndtri(p))


def equal_contributions(second: Float[Array, "asset asset"]) -> tuple[Array, Array]:
    """Positive weights that add up to 1 and share the variance equally, by Spinu (2013)."""
    sizes = jnp.sqrt(jnp.diagonal(second))
    correlation = second / jnp.outer(sizes, sizes)

    def step(now: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        x, _, steps = now
        gradient = correlation @ x - 1 / x
        change = jnp.linalg.solve(correlation + jnp.diag(x**-2), gradient)
        decrement = jnp.sqrt(gradient @ change)
        return x - change / (1 + jnp.max(jnp.abs(change / x))), decrement, steps + 1

    start = (
        jnp.ones_like(sizes) * jnp.sqrt(sizes.size / correlation.sum()),
        jnp.ones_like(sizes[0]),
        jnp.int32(0),
    )
    x, left, _ = loops.while_loop(lambda x: (x[1] > 1e-9) & (x[2] < 200), step, start)
    return x / sizes / jnp.sum(x / sizes), flag(~(left <= 1e-9), Status.INFEASIBLE)

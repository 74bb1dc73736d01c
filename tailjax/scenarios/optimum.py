"""The holdings with the least ES under some scenarios, or with equal contributions to it.

ES is the least of α + mean(max(loss − α, 0)) / p over α (Rockafellar and Uryasev 2000). The kink is
rounded off, the more so the more assets there are, which keeps the answer from resting on single
scenarios. Newton's method then solves a quadratic program at each step, from the holdings with the
least variance.

The Hessian of many assets need not be formed. A factor model of their losses stands in for it, and
the last steps correct that, as in L-BFGS. Each step's work is then linear in the assets.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from tailjax.numerics.compiler import loops
from tailjax.numerics.solvers import quadratic
from tailjax.numerics.solvers.quadratic import Hessian
from tailjax.numerics.status import Status, first_fault, flag

FEW = 250  # the most assets whose exact Hessian is cheap
_ROUNDING = 0.004  # of the kink, for each asset from 20 to `FEW`, in standard deviations
_RIDGE = 0.05  # the share of the variance's curvature that is added to that of the ES
_FACTORS, _REMEMBERED = 32, 12  # the second is in steps
_LENGTHS = (0.0, 1.0, 0.4, 0.1, 0.01)
# The most steps, and the gain in standard deviations below which a step is the last. The
# second gain is tiny because the factor model hides what a close pair of assets has to offer.
_NEWTON, _QUASI_NEWTON = (40, 2e-5), (150, 1e-9)


class Problem(NamedTuple):
    """Choose weights so that each, and then each of `rows @ weights`, lies from `least` to `most`.

    Attributes:
        fixed: the losses of what is held besides.
        cost: of each unit by which a weight differs from its `start`.
    """

    fixed: Float[Array, " scenario"]
    rows: Float[Array, "row asset"]
    least: Float[Array, " limit"]
    most: Float[Array, " limit"]
    start: Float[Array, " asset"]
    cost: Float[Array, " asset"]


class _Derivatives(NamedTuple):
    """An objective's derivatives in the scenarios' losses.

    The Hessian is diag(`density` + `ridge`) less the outer product of `density` over its sum.
    """

    slopes: Float[Array, " scenario"]
    density: Float[Array, " scenario"]
    ridge: Array

    @property
    def mass(self) -> Array:
        return jnp.maximum(self.density.sum(), 1e-30)

    def level_change(self, moved: Array) -> Array:
        """How far α moves, to first order, as the losses do."""
        return self.density @ moved / self.mass


class _Search(NamedTuple):
    x: Array
    losses: Array
    changes: Float[Array, "step asset"]  # the last steps, the oldest first
    responses: Float[Array, "step asset"]  # the Hessian times each
    gain: Array
    feasible: Array
    solved: Array
    steps: Array


def least_shortfall(
    unit_losses: Float[Array, "asset scenario"], problem: Problem, p: Array, exact: bool
) -> tuple[Array, Array]:
    """The weights with the least ES plus cost, and their status.

    `unit_losses` are those of a weight of 1. With the `exact` Hessian, a step's work is cubic in
    the assets. Without it, many close pairs of assets can keep the search from converging.
    """
    assets, scenarios = unit_losses.shape
    sizes = jnp.sqrt(jnp.einsum("as,as->a", unit_losses, unit_losses) / scenarios)
    sizes = jnp.maximum(sizes, 1e-2 * jnp.where(sizes.max() > 0, sizes.mean(), 1))
    # From here on a weight is x × unit / size, and a loss is in units.
    (fixed, rows, least, most, start, cost), unit = _scaled(problem, sizes)
    factor_model = None if exact else _factor_model(unit_losses, sizes)
    most_steps, least_gain = _NEWTON if exact else _QUASI_NEWTON

    def step(now: _Search) -> _Search:
        is_first = now.steps == 0
        spread = jnp.maximum(now.losses.std(), 1e-4)
        width = _ROUNDING * min(max(assets, 20), FEW) * spread
        level = _level(now.losses, spread, width, p)
        beyond = jax.nn.sigmoid((now.losses - level) / width)
        # The first step is to the least variance.
        derivatives = _Derivatives(
            jnp.where(is_first, now.losses, beyond / p) / scenarios,
            jnp.where(is_first, 0, beyond * (1 - beyond) / (width * p)) / scenarios,
            jnp.where(is_first, 1, _RIDGE / spread) / scenarios,
        )
        gradient = unit_losses @ derivatives.slopes / sizes
        if factor_model is None:
            hessian = _exact_hessian(unit_losses, sizes, derivatives)
        else:
            scale = derivatives.mass + scenarios * derivatives.ridge
            hessian = _limited_memory_hessian(*factor_model, scale, now.changes, now.responses)
        limited = jnp.concatenate([now.x, rows @ now.x])
        change, feasible, solved = quadratic.minimum(
            quadratic.Program(
                hessian, gradient, cost, start - now.x, rows, least - limited, most - limited
            )
        )
        moved = (change / sizes) @ unit_losses
        rise = derivatives.level_change(moved)

        def paid(length: Array | float) -> Array:
            return cost @ jnp.abs(now.x + length * change - start)

        def objective(length: Array) -> Array:
            excess = jax.nn.softplus((now.losses - level + length * (moved - rise)) / width)
            return length * rise + width * excess.mean() / p + paid(length)

        lengths = jnp.array(_LENGTHS, moved.dtype)
        values = jax.vmap(objective)(lengths)
        length = jnp.where(is_first, 1, lengths[jnp.nanargmin(values)])
        gain = values[0] - jnp.nanmin(values)
        if factor_model is not None:
            # A step that fails here may only show that the Hessian was wrong, so go by its promise.
            gain = paid(0) - paid(1) - gradient @ change
            bent = derivatives.density * (moved - rise) + derivatives.ridge * moved
            now = _remembering(now, jnp.where(is_first, 0, change), unit_losses @ bent / sizes)
        return now._replace(
            x=jnp.where(length > 0, now.x + length * change, now.x),
            losses=jnp.where(length > 0, now.losses + length * moved, now.losses),
            gain=jnp.where(is_first, 1, gain / spread),
            feasible=now.feasible | feasible,
            solved=solved,
            steps=now.steps + 1,
        )

    def goes_on(now: _Search) -> Array:
        return (now.steps == 0) | (
            now.feasible & (now.gain > least_gain) & (now.steps <= most_steps)
        )

    no_steps, no = jnp.zeros((_REMEMBERED, assets), fixed.dtype), jnp.bool_(False)
    begin = _Search(0 * start, fixed, no_steps, no_steps, 0 * unit, no, no, jnp.int32(0))
    end = loops.while_loop(goes_on, step, begin)
    status = first_fault(
        flag(~end.feasible, Status.INFEASIBLE),
        flag(~(end.solved & (end.gain <= least_gain)), Status.NOT_CONVERGED),
    )
    return jnp.where(end.feasible, end.x * unit / sizes, jnp.nan), status


def _scaled(problem: Problem, sizes: Array) -> tuple[Problem, Array]:
    """The problem in unknowns whose losses have the size 1, and the unit that its losses are in."""
    rows = problem.rows / sizes[None]
    lengths = jnp.maximum(jnp.linalg.norm(rows, axis=1), 1e-300)
    scales = jnp.concatenate([sizes, 1 / lengths])
    least, most = problem.least * scales, problem.most * scales
    unit = jnp.maximum(problem.fixed.std(), jnp.maximum(least, -most).max())
    unit = jnp.where(unit > 0, unit, 1)
    scaled = Problem(
        fixed=problem.fixed / unit,
        rows=rows / lengths[:, None],
        least=least / unit,
        most=most / unit,
        start=problem.start * sizes / unit,
        cost=problem.cost / sizes,
    )
    return scaled, unit


def _exact_hessian(unit_losses: Array, sizes: Array, derivatives: _Derivatives) -> Hessian:
    weighted = unit_losses * (derivatives.density + derivatives.ridge)[None]
    at_level = unit_losses @ derivatives.density / sizes
    base = weighted @ unit_losses.T / jnp.outer(sizes, sizes)
    return Hessian(base, at_level[None], -derivatives.mass[None, None])


def _factor_model(unit_losses: Array, sizes: Array) -> tuple[Array, Array]:
    """The variances that the main factors leave of the scaled losses, and the factors' loadings.

    The factors come from a random sketch, as in Halko, Martinsson and Tropp (2011).
    """
    scenarios = unit_losses.shape[1]
    sketch = jax.random.rademacher(jax.random.key(0), (scenarios, _FACTORS), sizes.dtype)
    portfolios = unit_losses @ sketch / sizes[:, None] ** 2
    factors = jnp.linalg.qr((portfolios.T @ unit_losses).T)[0]
    loadings = (unit_losses @ factors).T / (sizes[None] * scenarios**0.5)
    return jnp.maximum(1 - jnp.sum(loadings**2, axis=0), 1e-6), loadings


def _remembering(search: _Search, change: Array, response: Array) -> _Search:
    """The search with one more step in its memory, scaled to a curvature of 1 or else 0."""
    curvature = change @ response
    scale = jnp.where(curvature > 0, jax.lax.rsqrt(curvature), 0)
    return search._replace(
        changes=jnp.vstack([search.changes[1:], scale * change]),
        responses=jnp.vstack([search.responses[1:], scale * response]),
    )


def _limited_memory_hessian(
    unexplained: Array, loadings: Array, scale: Array, changes: Array, responses: Array
) -> Hessian:
    """`scale` times the factor model, after a BFGS update for each step.

    It is in the compact form of Byrd, Nocedal and Schnabel (1994). A step of 0 changes nothing.
    """
    expected = scale * (changes * unexplained[None] + changes @ loadings.T @ loadings)
    earlier = jnp.tril(changes @ responses.T, -1)
    unused = jnp.diag(~changes.any(axis=1)).astype(changes.dtype)
    identity = jnp.eye(_REMEMBERED, dtype=changes.dtype)
    updates = jnp.block([[-changes @ expected.T - unused, -earlier], [-earlier.T, identity]])
    return Hessian(
        scale * unexplained,
        jnp.concatenate([jnp.sqrt(scale) * loadings, expected, responses]),
        jax.scipy.linalg.block_diag(jnp.eye(_FACTORS, dtype=changes.dtype), updates),
    )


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

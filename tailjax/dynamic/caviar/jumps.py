"""The last stage of the search, for a model whose step jumps when a day turns into a hit.

Its score jumps with each such day, so derivatives lead only to the right valley. The floor of that
is then sampled, in clouds of points that shrink about the best ones so far.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree

from tailjax.dynamic.caviar.dynamics import Dynamics, Training
from tailjax.dynamic.caviar.models import Day, Model
from tailjax.dynamic.caviar.parameters import starts_of
from tailjax.numerics.arrays import choose, epsilon
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.xla import fold_days
from tailjax.numerics.solvers.problem import Bounds
from tailjax.numerics.solvers.recursion import span

_POINTS, _CLOUDS = 64, 20
_CENTRES = 16  # the best points so far, about which the next cloud's points are shared out
_FIRST_RADIUS, _LAST_RADIUS = 0.12, 0.004  # a move of r raises the smoothed score by r² / 2


def _add_day(constants: PyTree, carry: PyTree, day: PyTree) -> PyTree:
    """Each point's state and summed score, after one more day."""
    (dynamics, vectors, p, scale), (loss, regressors, share) = constants, day

    def one(vector: tuple[Array, ...], state: PyTree, total: Array) -> PyTree:
        coefficients = dynamics.coefficients(vector)
        score = dynamics.score.exact(dynamics.risk(coefficients, state), loss, p)
        new = dynamics.step(coefficients.params, state, Day(-loss, p, scale, regressors))
        return choose(jnp.isnan(loss), state, new), total + jnp.where(share > 0, share * score, 0)

    return jax.vmap(one)(vectors, *carry)


def _exact_scores(dynamics: Dynamics, vectors: Array, days: Training) -> Array:
    """The mean score at each row of `vectors`, or infinity where it has none."""
    first = dynamics.first(days.initial, days.scale), jnp.zeros_like(days.scale)
    start = jax.tree.map(lambda x: jnp.broadcast_to(x, (len(vectors), *x.shape)), first)
    constants = dynamics, tuple(vectors.T), days.p, days.scale
    series = days.losses, tuple(days.regressors.T), days.shares
    _, totals = fold_days(_add_day, constants, start, series, span(days.losses), dynamics.foreign)
    return jnp.where(jnp.isfinite(totals), totals, jnp.inf)


def _offsets(size: int, like: Array) -> Array:
    """Points that fill the cube from −1 to 1 evenly, by steps of irrational sizes, in clouds."""
    root = 2.0
    for _ in range(50):
        root = (1 + root) ** (1 / (size + 1))
    steps = jnp.array([root ** -(i + 1) for i in range(size)], like.dtype)
    points = jnp.arange(_CLOUDS * _POINTS, dtype=like.dtype)[:, None] * steps[None, :]
    return (2 * ((points + 0.5) % 1) - 1).reshape(_CLOUDS, _POINTS, size)


def _in_scales(model: Model, sizes: Array, days: Training) -> tuple[Array, Training]:
    """A built-in model's `sizes` and its days, in float32 and with the series' scale as the unit.

    The rounding decides between dips of nearly one depth, so it must not follow the data's unit.
    """
    scale, one = days.scale, jnp.ones_like(days.scale)
    in_scales, in_unit = (starts_of(model, x, x)[0][0] for x in (one, scale))
    days = days._replace(losses=days.losses / scale, initial=days.initial / scale, scale=one)
    return sizes * in_scales / in_unit, jax.tree.map(lambda x: x.astype(jnp.float32), days)


def polished(
    relative: Array, curvature: Array, sizes: Array, box: Bounds, dynamics: Dynamics, days: Training
) -> Array:
    """The best point found near `relative`, a minimum of the smoothed score with this `curvature`.

    Both are for the parameters divided by `sizes`.
    """
    identity = jnp.eye(relative.size, dtype=relative.dtype)
    # The ridge keeps the cloud finite along a parameter that the score does not depend on.
    ridge = (_FIRST_RADIUS**2 + 100 * epsilon(relative) * curvature) * identity
    axes = jnp.linalg.inv(jnp.linalg.cholesky(curvature + ridge))
    radii = jnp.geomspace(_FIRST_RADIUS, _LAST_RADIUS, _CLOUDS, dtype=relative.dtype)

    if not dynamics.foreign:  # the points need only be ranked, and float32 is far quicker at that
        sizes, days = _in_scales(dynamics.model, sizes, days)

    def sample(best: tuple[Array, Array], offsets: Array) -> tuple[tuple[Array, Array], None]:
        centres, their_scores = best
        about = jnp.repeat(centres, _POINTS // _CENTRES, axis=0)
        points = jax.vmap(box.project)(about + offsets @ axes)
        scores = _exact_scores(dynamics, (points * sizes[None, :]).astype(days.p.dtype), days)
        least, places = jax.lax.top_k(-jnp.concatenate([their_scores, scores]), _CENTRES)
        return (jnp.concatenate([centres, points])[places], -least), None

    clouds = radii[:, None, None] * _offsets(relative.size, relative)
    start = jnp.tile(relative, (_CENTRES, 1)), jnp.full(_CENTRES, jnp.inf, days.p.dtype)
    (centres, _), _ = loops.scan(sample, start, clouds)
    return centres[0]

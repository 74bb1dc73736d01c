"""Bandwidths for the kernel quantiles: one for each regressor, and then one for the loss."""

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.typing import ArrayLike

from tailjax.dynamic.kernel import curves
from tailjax.dynamic.kernel.curves import Pairs, Smoothing
from tailjax.errors import InputError
from tailjax.evaluation.scores import smooth_check_loss
from tailjax.numerics.arrays import count, mean_where
from tailjax.numerics.compiler import loops
from tailjax.numerics.samples.scale import robust_scale
from tailjax.numerics.solvers.problem import Bounds, Evaluation
from tailjax.numerics.solvers.solver import Stop, minimize

BANDWIDTH_RULES = ("rule", "cv")
_FOLDS = 5  # equal runs of days; each of the last three is forecast from all before it
_WIDTH = 0.05  # of the check loss's smoothing, in scales of the loss


def rule_of_thumb(pairs: Pairs, edges: tuple[Array, Array], y_kernel: str) -> Array:
    """h₁ = 1.8 s n^(−1/(4 + d)) for each of d regressors, and h₂ = s n^(−1/3) for the loss.

    1.8 is the normal reference rule's 1.06 times Yu and Jones's (1998) factor for a 1% quantile.
    It is the same for every p, or two fits' quantiles could cross.
    """
    n = jnp.maximum(count(pairs.used), 1).astype(pairs.x.dtype)

    def deviation(x: Array, low: Array, high: Array) -> Array:
        x = jnp.clip(x, low, high)
        return jnp.sqrt(mean_where(pairs.used, (x - mean_where(pairs.used, x)) ** 2))

    in_x = 1.8 * jax.vmap(deviation)(pairs.x, *edges) * n ** (-1 / (4 + len(pairs.x)))
    # A uniform kernel has the variance of a Gaussian that is √3 times narrower.
    in_y = _scale(pairs) * n ** (-1 / 3) * (3**0.5 if y_kernel == "uniform" else 1)
    return jnp.append(in_x, in_y)


def _scale(pairs: Pairs) -> Array:
    return robust_scale(jnp.where(pairs.used, pairs.losses, jnp.nan))


def _held_out(how: Smoothing, pairs: Pairs, bandwidths: Array, p: Array) -> Array:
    """Each day's VaR from the runs before its own, and NaN on the first two runs."""
    run = _FOLDS * (jnp.cumsum(pairs.used, dtype=jnp.int32) - 1) // count(pairs.used)

    def fold(var: Array, number: Array) -> tuple[Array, None]:
        earlier = pairs._replace(used=pairs.used & (run < number))
        low, high = earlier.edges()
        if len(pairs.x) == 1:
            curve = curves.on_grid(how, earlier, bandwidths, low[0], high[0], p)[0]
            new = curves.read_off(curve, low[0], high[0], pairs.x[0])
        else:
            points = jnp.clip(pairs.x.T, low[None, :], high[None, :])
            new = curves.at_points(how, earlier, bandwidths, points, p)[0]
        return jnp.where(pairs.used & (run == number), new, var), None

    unknown = jnp.full_like(pairs.losses, jnp.nan)
    return loops.scan(fold, unknown, jnp.arange(2, _FOLDS, dtype=jnp.int32))[0]


def cross_validated(
    how: Smoothing,
    pairs: Pairs,
    rule: Array,
    p: Array,
    optimizer: optax.GradientTransformation | None,
    max_steps: int,
) -> tuple[Array, Array]:
    """The bandwidths of least check loss on later days, and the search's status.

    They lie from 1/4 to 16 times the `rule`'s, and to 2 times for the loss, where more would only
    raise the whole curve. Derivatives hold the ratio to the rule fixed.
    """

    def objective(logs: Array, data: tuple[Pairs, Array, Array]) -> Evaluation:
        pairs, rule, p = data

        def margins(logs: Array) -> tuple[Array, Array]:
            var = _held_out(how, pairs, rule * jnp.exp(logs), p)
            margin = (var - pairs.losses) / (_WIDTH * _scale(pairs))
            return margin, margin

        sensitivities, margin = jax.jacfwd(margins, has_aux=True)(logs)
        sensitivities = jnp.where(jnp.isnan(margin)[:, None], 0, sensitivities)
        loss, first, second = smooth_check_loss(margin, p)
        total = jnp.sum(loss)
        # The loss can be level in a bandwidth, and the ridge keeps the steps finite there.
        ridge = 0.01 * jnp.eye(logs.size, dtype=logs.dtype)
        curvature = sensitivities.T @ (second[:, None] * sensitivities) / total + ridge
        return Evaluation(jnp.log(total), first @ sensitivities / total, curvature)

    zeros = jnp.zeros(rule.size, rule.dtype)
    box = Bounds(jnp.log(zeros + 0.25), jnp.log((zeros + 16).at[-1].set(2)))
    data = jax.lax.stop_gradient((pairs, rule, p))
    # The loss has kinks, and a sampling error far above the 1% that counts as converged.
    best = minimize(objective, zeros, data, box, Stop(max_steps, 1e-4, 1e-2), optimizer)
    return rule * jnp.exp(best.params), best.status


def as_bandwidths(values: ArrayLike, size: int, like: Array) -> Array:
    widths = jnp.asarray(values, like.dtype).reshape(-1)
    if widths.size != size:
        raise InputError(
            f"expected {size} bandwidths, but got {widths.size}. Give one for each regressor and "
            "then, for a distribution, one for the response."
        )
    return widths

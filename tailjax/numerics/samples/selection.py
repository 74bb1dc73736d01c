"""Order statistics and quantiles that need no full sort, which XLA is slow at."""

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.numerics.arrays import count, epsilon, mean_where
from tailjax.numerics.compiler import loops
from tailjax.numerics.solvers.problem import Bounds, Evaluation
from tailjax.numerics.solvers.solver import at_minimum


def largest(values: Array, size: int) -> Array:
    """The `size` largest of `values` in descending order, padded with NaN.

    XLA selects quickly only in float32, so values that agree to 7 digits may change places.
    """
    fixed = jax.lax.stop_gradient(values)
    keys = jnp.where(jnp.isnan(fixed), -jnp.inf, fixed).astype(jnp.float32)
    return values[jax.lax.top_k(keys, min(size, values.size))[1]]


def order_of_few(values: Array) -> Array:
    """`jnp.argsort` of a few values that are not NaN, by comparing all pairs."""
    places = jnp.arange(values.size, dtype=jnp.int32)
    mine, other = values[:, None], values[None, :]
    before = (other < mine) | ((other == mine) & (places[None, :] < places[:, None]))
    ranks = jnp.sum(before, axis=1, dtype=jnp.int32)
    return jnp.max(jnp.where(ranks[None, :] == places[:, None], places[None, :], 0), axis=1)


def _blurred_check_loss(level: Array, data: tuple[Array, Array, Array]) -> Evaluation:
    """The check loss of a constant, averaged over logistic noise, all in units of the width."""
    values, seen, p = data
    margin = values - level[0]
    above = jax.nn.sigmoid(margin)
    return Evaluation(
        mean_where(seen, jax.nn.softplus(margin) - p * margin),
        p - mean_where(seen, above)[None],
        mean_where(seen, above * (1 - above))[None, None] + epsilon(p),
    )


def smooth_quantile(values: Array, p: Array, width: Array) -> Array:
    """The level that `values` plus logistic noise of scale `width` exceed with probability `p`.

    Its derivative averages over the values near it, where an order statistic's rests on one.
    """
    seen = ~jnp.isnan(values)
    data = jnp.where(seen, values, 0) / width, seen, p
    fixed = jax.lax.stop_gradient(data)

    def newton(level: Array, _: None) -> tuple[Array, None]:
        _value, derivative, curvature = _blurred_check_loss(level, fixed)
        return level - jnp.clip(derivative / curvature[0], -1, 1), None

    start = rough_quantile(jnp.where(seen, fixed[0], jnp.nan), p, jnp.full_like(width, 10))[None]
    level, _ = loops.scan(newton, jax.lax.stop_gradient(start), length=4)
    anywhere = Bounds(jnp.full_like(level, -jnp.inf), jnp.full_like(level, jnp.inf))
    level = at_minimum(_blurred_check_loss, level, data, anywhere)
    return jnp.where(count(seen) > 0, level[0] * width, jnp.nan)


def rough_quantile(losses: Array, p: Array, scale: Array) -> Array:
    """The level exceeded with probability `p`, to about 1% of `scale`, without a sort."""
    squeezed = losses / (jnp.abs(losses) + 2 * scale)
    target = p * count(~jnp.isnan(losses)).astype(p.dtype)

    def halve(middle: Array, move: Array) -> tuple[Array, None]:
        too_low = count(squeezed > middle).astype(p.dtype) > target
        return jnp.where(too_low, middle + move, middle - move), None

    moves = 0.5 ** jnp.arange(1, 11, dtype=p.dtype)
    middle, _ = loops.scan(halve, jnp.zeros_like(scale), moves)
    return 2 * scale * middle / (1 - jnp.abs(middle))

"""Rolling historical simulation: each day's VaR and ES from the latest n losses before it."""

from collections import OrderedDict

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree

from tailjax.dynamic.calling import Count, Probability, Series, called
from tailjax.dynamic.forecaster import Forecasts, Options
from tailjax.dynamic.unfittable import screen_series
from tailjax.evaluation.scores import check_loss
from tailjax.numerics.arrays import count
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.derivatives import Along, with_derivative
from tailjax.numerics.public import public
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok


@jitted("options")
def forecaster(training: Array, losses: Array, p: Array, options: Options) -> Forecasts:
    """n is the number of training losses. Until that many have been seen, the first n serve.

    VaR is NumPy's default quantile and ES the mean of the worst share p, as in `historical.fit`.
    """
    n = count(~jnp.isnan(training))
    size = n.astype(p.dtype)
    unfit = first_fault(
        screen_series(training, p), flag(size * p < 1 - 1e-6, Status.TOO_FEW_OBSERVATIONS)
    )
    seen = ~jnp.isnan(losses)
    so_far = jnp.cumsum(seen, dtype=jnp.int32)
    ends = jnp.maximum(jnp.append(jnp.int32(0), so_far), n)[-(options.last or 0) :]
    n = jnp.where(unfit == Status.OK.value, n, 0)
    windows = jnp.where(seen, losses, 0), jnp.where(seen, so_far, -1), ends, n, p
    var, shortfall = with_derivative(_changes, _rolling(*jax.lax.stop_gradient(windows)), windows)
    var, shortfall = nan_unless_ok(unfit, var), nan_unless_ok(unfit, shortfall)
    loss = jnp.full_like(p, jnp.nan)
    if options.last is None:
        loss = check_loss(training, var[: training.size], p)
    details = OrderedDict(n=size.astype(jnp.int32), loss=loss)
    return Forecasts(var, shortfall, details, unfit)


def _shares(rank: Array, n: Array, p: Array) -> Array:
    """The weights in VaR and in ES of the loss that has `rank` others above it."""
    rank, size = rank.astype(p.dtype), jnp.maximum(n, 1).astype(p.dtype)
    in_var = jnp.maximum(1 - jnp.abs(rank - (size - 1) * p), 0)
    return jnp.stack([in_var, jnp.clip(size * p - rank, 0, 1) / (size * p)])


def _inside(number: Array, end: Array, n: Array) -> Array:
    return (number <= end) & (number > end - n)


def _largest_first(losses: Array, numbers: Array) -> Array:
    return jnp.argsort(jnp.where(numbers > 0, -losses, jnp.inf))


def _rolling(losses: Array, numbers: Array, ends: Array, n: Array, p: Array) -> Array:
    """VaR and ES of each window of the `n` losses whose `numbers` run up to one of `ends`.

    The losses are dealt out, largest first, to every window at once, until each has its tail.
    """
    order = _largest_first(losses, numbers)
    losses, numbers = losses[order], numbers[order]
    needed = jnp.minimum(jnp.floor(n.astype(p.dtype) * p).astype(jnp.int32) + 2, n)

    def unfinished(carry: tuple[Array, Array, Array]) -> Array:
        return (carry[0] < losses.size) & (jnp.min(carry[1]) < needed)

    def deal(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        i, ranks, totals = carry
        inside, shares = _inside(numbers[i], ends, n), _shares(ranks, n, p)
        totals += jnp.where(inside[None, :] & (shares > 0), shares * losses[i], 0)
        return i + 1, ranks + inside.astype(jnp.int32), totals

    start = jnp.int32(0), jnp.zeros_like(ends), jnp.zeros((2, ends.size), losses.dtype)
    return loops.while_loop(unfinished, deal, start)[2]


def _changes(_: Array, windows: PyTree, along: Along) -> Array:
    """The same sums by a loop of fixed length, which can be differentiated and reversed."""

    def sums(windows: PyTree) -> Array:
        losses, numbers, ends, n, p = windows
        order = _largest_first(jax.lax.stop_gradient(losses), numbers)

        @jax.checkpoint
        def window(end: Array) -> Array:
            inside = _inside(numbers[order], end, n)
            shares = _shares(jnp.cumsum(inside, dtype=jnp.int32) - 1, n, p)
            return jnp.matmul(jnp.where(inside[None, :], shares, 0), losses[order])

        by_side: Array = jax.lax.map(window, ends).T
        return by_side

    changes: Array = along(sums)[1]
    return changes


@public
def forecast(
    losses: Series, p: Probability, days: int = 1, *, train: Count | None = None
) -> Forecasts:
    """Roll a window of `train` days on. The arguments are those of `blend.forecast`.

    Example:
        >>> tailjax.historical.forecast(np.arange(100.0), 0.1, train=60).var.shape
        (101,)
    """
    return called(forecaster, losses, p, days, train)

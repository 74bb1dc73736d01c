"""Series that no day-by-day method can fit."""

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.numerics.arrays import detached_unless
from tailjax.numerics.compiler.xla import fold_days
from tailjax.numerics.status import Status, first_fault, flag, screen

_LEAST_DAYS = 50
_LEAST_HITS = 3


def _add_day(_: None, seen: tuple[Array, ...], loss: Array) -> tuple[Array, ...]:
    n, positive, least, most = seen
    counts = jnp.where(jnp.isnan(loss), n, n + 1), jnp.where(loss > 0, positive + 1, positive)
    return *counts, jnp.where(loss < least, loss, least), jnp.where(loss > most, loss, most)


def screen_series(losses: Array, p: Array, any_sign: bool = False) -> Array:
    """The faults that leave nothing to fit, in a series or in each column.

    One of them is a VaR at `p` that is not positive, unless it may have `any_sign`.
    """
    start = tuple(jnp.full(losses.shape[1:], x, losses.dtype) for x in (0, 0, jnp.inf, -jnp.inf))
    days = jax.lax.stop_gradient(losses), jnp.int32(len(losses))
    n, positive, least, most = fold_days(_add_day, None, start, *days)
    unfit = first_fault(
        screen(n, least, most, _LEAST_DAYS), flag(~((p > 0) & (p < 1)), Status.NOT_FINITE)
    )
    if any_sign:
        return unfit
    return first_fault(unfit, flag(~(positive > n * p), Status.TOO_FEW_LOSSES))


def screened(training: Array, losses: Array, share: float) -> tuple[Array, Array, Array]:
    """`screen_series` of the training days, and both series with no derivative if they fail it."""
    unfit = screen_series(training, jnp.asarray(share, training.dtype))
    return unfit, *detached_unless(unfit[None] == Status.OK.value, (training, losses))


def too_few_hits(n: Array, p: Array, parameters: int = 0) -> Array:
    """A quantile can be fitted but not trusted if `n` days hold under 3 hits, or 1 a parameter.

    Above the median, the days that are no hits are the ones that count.
    """
    hits = n.astype(p.dtype) * jnp.minimum(p, 1 - p)
    return flag(hits < max(parameters, _LEAST_HITS) - 1e-3, Status.TOO_FEW_LOSSES)

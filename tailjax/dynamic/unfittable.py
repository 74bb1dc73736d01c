"""Series that no day-by-day method can fit."""

import jax.numpy as jnp
from jax import Array

from tailjax.numerics.arrays import count, detached_unless
from tailjax.numerics.status import Status, first_fault, flag, screen

_LEAST_DAYS = 50
_LEAST_HITS = 3


def screen_series(losses: Array, p: Array) -> Array:
    """The faults that leave nothing to fit."""
    n = count(~jnp.isnan(losses))
    return first_fault(
        screen(n, jnp.nanmin(losses), jnp.nanmax(losses), _LEAST_DAYS),
        flag(~((p > 0) & (p < 1)), Status.NOT_FINITE),
        flag(~(count(losses > 0).astype(p.dtype) > n.astype(p.dtype) * p), Status.TOO_FEW_LOSSES),
    )


def screened(training: Array, losses: Array, share: float) -> tuple[Array, Array, Array]:
    """`screen_series` of the training days, and both series with no derivative if they fail it."""
    unfit = screen_series(training, jnp.asarray(share, training.dtype))
    return unfit, *detached_unless(unfit == Status.OK.value, (training, losses))


def too_few_hits(n: Array, p: Array, parameters: int = 0) -> Array:
    """A quantile can be fitted but not trusted if `n` days hold under 3 hits, or 1 a parameter."""
    return flag(n.astype(p.dtype) * p < max(parameters, _LEAST_HITS) - 1e-3, Status.TOO_FEW_LOSSES)

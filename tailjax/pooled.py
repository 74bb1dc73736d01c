"""One trained forecaster for every series: any level and holding period, and nothing to fit."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.dynamic.pooled import forecast as _core
from tailjax.dynamic.pooled.forecast import Risk
from tailjax.dynamic.pooled.network import Network
from tailjax.dynamic.pooled.state import State, start, step
from tailjax.errors import InputError
from tailjax.inputs.trained import load, save, shipped
from tailjax.inputs.training import train
from tailjax.numerics.arrays import as_series

__all__ = ["Network", "Risk", "State", "forecast", "load", "risk", "save", "start", "step", "train"]


def _numbers(like: Array, p: ArrayLike, days: ArrayLike) -> tuple[Array, Array]:
    if jnp.ndim(p) or jnp.ndim(days):
        raise InputError("p and days must each be one number. For several, use jax.vmap.")
    return jnp.asarray(p, like.dtype), jnp.asarray(days, like.dtype)


def forecast(
    losses: ArrayLike,
    p: ArrayLike,
    days: ArrayLike = 1,
    *,
    network: Network | None = None,
    last: int | None = None,
) -> Risk:
    """VaR and ES for each day and the day after, or for only the `last` few of those.

    Entry t is for the sum of the next `days` observed losses, and rests on the days before t.
    """
    series, entries = as_series(losses), jnp.shape(losses)[0] + 1
    if last is not None and not 1 <= last <= entries:
        raise InputError(f"last must be from 1 to {entries}, the days and the day after: {last}.")
    result: Risk = _core.forecast(
        network or shipped(), series, *_numbers(series, p, days), last or entries
    )
    return result


def risk(
    state: State, p: ArrayLike, days: ArrayLike = 1, *, network: Network | None = None
) -> Risk:
    """VaR and ES of the `days` days after those that `state` has seen."""
    result: Risk = _core.risk(network or shipped(), state, *_numbers(state.n, p, days))
    return result

"""One trained forecaster for every series: any level and holding period, and nothing to fit.

The functions that forecast are pure. This module only adds the shipped network as their default.
"""

from numbers import Integral

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.dynamic.pooled import forecast as _core
from tailjax.dynamic.pooled import state as _state
from tailjax.dynamic.pooled.forecast import Risk
from tailjax.dynamic.pooled.network import Network
from tailjax.dynamic.pooled.state import State, start
from tailjax.errors import InputError
from tailjax.numerics.arrays import as_floats, as_series
from tailjax.pretrained.training import train
from tailjax.pretrained.weights import load, save, shipped

__all__ = ["Network", "Risk", "State", "forecast", "load", "risk", "save", "start", "step", "train"]


def _number(name: str, value: ArrayLike, like: Array) -> Array:
    number = jnp.asarray(value, like.dtype)
    if number.ndim:
        raise InputError(
            f"{name} must be one number, but has shape {number.shape}. For several, use jax.vmap."
        )
    return number


def _network(network: Network | None) -> Network:
    if not isinstance(network, Network | None):
        raise InputError(
            f"network must be from pooled.train or pooled.load, not a {type(network).__name__}."
        )
    return shipped() if network is None else network


def forecast(
    losses: ArrayLike,
    p: ArrayLike,
    days: ArrayLike = 1,
    *,
    network: Network | None = None,
    last: int | None = None,
) -> Risk:
    """VaR and ES for each day and the day after, or for only the `last` few of those.

    Entry t is for the sum of the next `days` observed losses, and rests on the days before t. It
    is NaN until 50 of them have been observed. The status is that of the last entry.
    """
    losses = as_floats(losses)
    series, entries = as_series(losses), losses.size + 1
    if last is not None and not (isinstance(last, Integral) and 1 <= last <= entries):
        raise InputError(
            f"last must be a whole number from 1 to {entries}, the days and the day after, "
            f"but got {last!r}."
        )
    numbers = _number("p", p, series), _number("days", days, series)
    result: Risk = _core.forecast(_network(network), series, *numbers, int(last or entries))
    return result


@jax.jit
def step(state: State, loss: ArrayLike) -> State:
    """The state after one more day. A NaN is a missing day, and changes nothing."""
    after: State = _state.step(state, _number("loss", loss, state.n))
    return after


def risk(
    state: State, p: ArrayLike, days: ArrayLike = 1, *, network: Network | None = None
) -> Risk:
    """VaR and ES of the `days` days after those that `state` has seen."""
    n = _number("state.n", state.n, state.n)
    result: Risk = _core.risk(
        _network(network), state, _number("p", p, n), _number("days", days, n)
    )
    return result

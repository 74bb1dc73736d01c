"""One trained forecaster for every series: any level and holding period, and nothing to fit.

The functions that forecast are pure. This module only adds the shipped network as their default.
"""

from dataclasses import field
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal, TypeVar, overload

import jax
import jax.numpy as jnp
import numpy.typing as npt
from jax import Array
from jax.typing import ArrayLike, DTypeLike

from tailjax._types import Table
from tailjax.dynamic.pooled import forecast as _core
from tailjax.dynamic.pooled import state as _state
from tailjax.dynamic.pooled import walk as _walk
from tailjax.dynamic.pooled.context import Context
from tailjax.dynamic.pooled.inputs import Inputs
from tailjax.dynamic.pooled.network import Network
from tailjax.dynamic.pooled.state import State
from tailjax.dynamic.pooled.walk import FullState
from tailjax.dynamic.streaming import Risk
from tailjax.errors import InputError
from tailjax.numerics.arrays import as_floats, as_series, pytree
from tailjax.numerics.compiler import loops
from tailjax.numerics.public import public
from tailjax.pretrained import training as _training
from tailjax.pretrained.arguments import as_numbers
from tailjax.pretrained.weights import load, save, shipped

if TYPE_CHECKING:
    from tailjax.market.market import Market

__all__ = [
    "Fit",
    "FullState",
    "Inputs",
    "Network",
    "Risk",
    "State",
    "fit",
    "forecast",
    "load",
    "risk",
    "save",
    "start",
    "step",
    "train",
]

_S = TypeVar("_S", State, FullState)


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


def _inputs(inputs: Inputs[npt.ArrayLike] | None, like: Array) -> Inputs[Array]:
    numbers = as_numbers(Inputs() if inputs is None else inputs, [like.shape], like.ndim > 0)
    return Inputs(*(None if x is None else jnp.asarray(x, like.dtype) for x in numbers))


@public
def forecast(
    losses: ArrayLike,
    p: ArrayLike,
    days: ArrayLike = 1,
    *,
    inputs: Inputs[npt.ArrayLike] | None = None,
    network: Network | None = None,
    last: int | None = None,
) -> Risk:
    """VaR and ES for each day and the day after, or for only the `last` few of those.

    Entry t is for the sum of the next `days` observed losses, and rests on the days before t. It
    is NaN until 50 of them have been observed. The status is that of the last entry.

    Args:
        losses: of shape (day,). Large is bad, and NaN is a missing day.
        p: the probability of exceeding the VaR.
        days: the holding period.
        inputs: what else is known of each day, each of shape (day,).
        network: from `train` or `load`. By default the shipped one.
        last: how many entries to give. The network runs only on those.

    Example:
        >>> import numpy as np
        >>> from tailjax import pooled
        >>> losses = np.random.default_rng(0).normal(0, 0.01, 300)
        >>> bool(0.02 < pooled.forecast(losses, 0.01, last=1).var[0] < 0.03)
        True
    """
    losses = as_floats(losses)
    series, entries = as_series(losses), losses.size + 1
    if last is not None and not (isinstance(last, Integral) and 1 <= last <= entries):
        raise InputError(
            f"last must be a whole number from 1 to {entries}, the days and the day after, "
            f"but got {last!r}."
        )
    numbers, more = (
        (_number("p", p, series), _number("days", days, series)),
        _inputs(inputs, series),
    )
    return _core.forecast(_network(network), series, more, *numbers, int(last or entries))[0]


@overload
def start(dtype: DTypeLike = float, *, inputs: Literal[False] = False) -> State: ...
@overload
def start(dtype: DTypeLike = float, *, inputs: Literal[True]) -> FullState: ...
@public
def start(dtype: DTypeLike = float, *, inputs: bool = False) -> State | FullState:
    """The state before the first day.

    Args:
        dtype: of the state's numbers.
        inputs: whether `step` will be given `Inputs`. The state then has about 3,000 numbers, for
            it remembers two years of dates, and else 29.

    Example:
        >>> from tailjax import pooled
        >>> int(pooled.start().n)
        0
    """
    return _walk.full_start(dtype) if inputs else _state.start(dtype)


@jax.jit
def _step(state: _S, loss: ArrayLike, inputs: Inputs[Array]) -> _S:
    loss = _number("loss", loss, state.n)
    after: _S = (
        _walk.full_step(state, loss, inputs)
        if isinstance(state, FullState)
        else _state.step(state, loss)
    )
    return after


@public
def step(state: _S, loss: ArrayLike, inputs: Inputs[npt.ArrayLike] | None = None) -> _S:
    """The state after one more day. A NaN loss is a missing day, and changes nothing.

    Args:
        state: from `start` or `step`.
        loss: the day's, as one number.
        inputs: what else is known of the day, each as one number or date.

    Example:
        >>> from tailjax import pooled
        >>> day = pooled.Inputs("2024-03-01", least=-0.002, greatest=0.014)
        >>> int(pooled.step(pooled.start(inputs=True), 0.01, day).n)
        1
    """
    if inputs is not None and not isinstance(state, FullState):
        raise InputError("this state takes losses alone. Begin with pooled.start(inputs=True).")
    after: _S = _step(state, loss, Inputs() if inputs is None else _inputs(inputs, state.n))
    return after


@public
def risk(
    state: State | FullState,
    p: ArrayLike,
    days: ArrayLike = 1,
    *,
    network: Network | None = None,
    date: npt.ArrayLike | None = None,
) -> Risk:
    """VaR and ES of the `days` days after those that `state` has seen, each as one number.

    Args:
        state: from `step`.
        p: the probability of exceeding the VaR.
        days: the holding period.
        network: from `train` or `load`. By default the shipped one.
        date: of the first of those days, which tells a state with dates of days off before it.

    Example:
        >>> from tailjax import Status, pooled
        >>> Status(int(pooled.risk(pooled.start(), 0.01).status)).name
        'TOO_FEW_OBSERVATIONS'
    """
    n = _number("state.n", state.n, state.n)
    known = state.known if isinstance(state, FullState) else _walk.Known(state, Context({}, {}))
    if date is not None:
        known = _walk.ahead_of(known, _inputs(Inputs(date), n).date)
    return _core.risk(_network(network), known, _number("p", p, n), _number("days", days, n))


@jax.jit
def _after(losses: Array, inputs: Inputs[Array] | None) -> State | FullState:
    def day(state: _S, row: tuple[Array, Inputs[Array]]) -> tuple[_S, None]:
        return _step(state, *row), None

    first: Any = _state.start(losses.dtype) if inputs is None else _walk.full_start(losses.dtype)
    last: State | FullState = loops.scan(day, first, (losses, inputs or Inputs()))[0]
    return last


@pytree
class Fit:
    """The pooled forecaster at one p and holding period, as a `streaming.Stream`.

    Attributes:
        status: that of the forecast after the days that `fit` was given.
        network: None for the shipped one.
    """

    p: Array
    days: Array
    status: Array
    network: Network | None
    reads_inputs: bool = field(metadata={"static": True})

    def start(
        self, losses: ArrayLike, inputs: Inputs[npt.ArrayLike] | None = None
    ) -> State | FullState:
        """The state after these days, which are all that it knows. There may be none."""
        losses = jnp.asarray(losses, self.p.dtype)
        series = as_series(losses)
        if not losses.size:
            return _walk.full_start(series.dtype) if self.reads_inputs else start(series.dtype)
        self._require(inputs)
        given = None if inputs is None else _inputs(inputs, series)
        state: State | FullState = _after(series, jax.tree.map(lambda x: x[: series.size], given))
        return state

    def step(self, state: _S, loss: ArrayLike, inputs: Inputs[npt.ArrayLike] | None = None) -> _S:
        """The state after one more day, whose loss is NaN if it is missing."""
        self._require(inputs)
        return step(state, loss, inputs)

    def risk(self, state: State | FullState, date: npt.ArrayLike | None = None) -> Risk:
        """VaR and ES of the days after those that `state` has seen, which begin on `date`."""
        return risk(state, self.p, self.days, network=self.network, date=date)

    def _require(self, inputs: Inputs[npt.ArrayLike] | None) -> None:
        if self.reads_inputs and inputs is None:
            raise InputError(
                "this fit was made with inputs. Give them, with NaN for a missing one."
            )


@public
def fit(
    losses: ArrayLike,
    p: ArrayLike,
    days: ArrayLike = 1,
    *,
    inputs: Inputs[npt.ArrayLike] | None = None,
    network: Network | None = None,
) -> Fit:
    """A forecaster that streams, as the others' `fit` gives. The arguments are `forecast`'s.

    Nothing is fitted to the losses. They give only the status.

    Example:
        >>> import numpy as np
        >>> from tailjax import pooled
        >>> losses = np.random.default_rng(0).normal(0, 0.01, 300)
        >>> fit = pooled.fit(losses, 0.01)
        >>> state = fit.start(losses)
        >>> bool(fit.risk(fit.step(state, 0.05)).var > fit.risk(state).var)
        True
    """
    series = as_series(losses)
    status = forecast(series, p, days, inputs=inputs, network=network, last=1).status
    level, period = _number("p", p, series), _number("days", days, series)
    return Fit(level, period, status, network, inputs is not None)


@public
def train(
    losses: "Market | Table",
    *,
    inputs: _training.GivenInputs = None,
    weights: npt.ArrayLike | None = None,
    steps: int | None = None,
    start: Network | None = None,
    seed: int = 0,
) -> Network:
    """Train a network on many series at once, or fine-tune `start` on them.

    Args:
        losses: a table with a column for each series, or a list of series of any lengths. Positive
            values are losses, which must add up over days, and NaN is a missing day. Or a `Market`,
            whose dates, bars and index are then the inputs.
        inputs: each shaped like the table, or like one of its columns if all series share it. Or
            a list with the `Inputs` of each series. A fresh network reads only those that it saw.
        weights: for each series, how much one of its days counts.
        steps: of 1,024 days each. The default reads each day about five times.
        start: the network to fine-tune, such as `load()`. Without one, it starts afresh.
        seed: for the first weights, and the order of the days.

    Example:
        >>> import numpy as np
        >>> from tailjax import pooled
        >>> losses = np.random.default_rng(0).standard_t(4, (600, 10))
        >>> network = pooled.train(losses, start=pooled.load(), steps=10)
    """
    # The tables are imported only here, so that a JAX program that forecasts doesn't load them.
    from tailjax.market.market import Market
    from tailjax.verbs.forecasts.pooled_inputs import for_training
    from tailjax.verbs.inputs import book_for

    if isinstance(losses, Market):
        if inputs is not None:
            raise InputError("a Market has its own inputs. Drop inputs.")
        losses, inputs = for_training(book_for(losses))
    return _training.train(_training.each_series(losses, inputs), weights, steps, start, seed)

"""What every fitted forecaster can do: take one day at a time, and give the next day's risk."""

from typing import NamedTuple, Protocol, TypeVar, runtime_checkable

from jax import Array
from jax.typing import ArrayLike

State = TypeVar("State")


class Risk(NamedTuple):
    """VaR and ES as positive losses, and the status of the latest of them."""

    var: Array
    shortfall: Array
    status: Array


@runtime_checkable
class Stream(Protocol[State]):
    """A fitted forecaster, as the `fit` of `garch`, `caviar`, `pooled` and the others gives it.

    The fit and its state are pytrees of arrays, and all three methods work inside `jit`, `vmap`,
    `grad` and `lax.scan`. A fit that reads more than losses takes that as one more argument of
    `start` and `step`: `regressors`, or the `inputs` of `pooled`.
    """

    def start(self, losses: ArrayLike, /) -> State:
        """The state after these days, of shape (day,). There may be none."""

    def step(self, state: State, loss: ArrayLike, /) -> State:
        """The state after one more day. A NaN loss is a missing day."""

    def risk(self, state: State, /) -> Risk:
        """VaR and ES of the day after those that `state` has seen, each as one number."""

"""What the table layer asks of a day-by-day method."""

from collections import OrderedDict
from collections.abc import Callable
from typing import NamedTuple, Protocol

from jax import Array
from jaxtyping import Float

from tailjax.dynamic.caviar.models import MODELS, Model


class Options(NamedTuple):
    """The choices that are fixed when a forecaster is compiled. Each method reads its own.

    Attributes:
        score: what a CAViaR fit minimises. By default the model's own.
        moderate: the probability of the forecast that the EVT refinement starts from.
        tail_share: the share of its residuals that the GPD is fitted to.
        far: every p is below both of those, so one fit serves for all of them.
        any_sign: the VaR may be 0 or less, as at the median. Tables take only a positive one.
        days: the holding period.
        last: only so many of the last forecasts are wanted.
    """

    model: Model = MODELS["asymmetric_slope"]
    score: str | None = None
    standard_errors: bool = False
    smoother: str = "dkll"
    bandwidth: str = "rule"
    moderate: float = 0.05
    tail_share: float = 0.1
    far: bool = False
    any_sign: bool = False
    days: int = 1
    last: int | None = None


class Forecasts(NamedTuple):
    """VaR and ES for each day and the day after, and the fit that they come from."""

    var: Array
    shortfall: Array
    details: OrderedDict[str, Array]  # columns of the table of fits; a vector gives numbered ones
    status: Array


class Forecaster(Protocol):
    """A pure function that fits on `training`, and forecasts each of `losses` and the day after.

    It gives their VaR, or a pair of VaR and ES, each from the days before it.
    """

    def __call__(
        self, training: Float[Array, " day"], losses: Float[Array, " day"], p: Float[Array, ""], /
    ) -> object: ...


Kernel = Callable[..., Forecasts]
"""Takes the training losses, all losses (which begin with them), p and the options.

One that reads regressors or a trained network takes those last. It is pure, and differentiable in
both series of losses.
"""

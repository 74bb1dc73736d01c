"""What the table layer asks of a day-by-day method."""

from collections import OrderedDict
from collections.abc import Callable
from typing import NamedTuple

from jax import Array

from tailjax.dynamic.caviar.models import MODELS, Model


class Options(NamedTuple):
    """The choices that are fixed when a forecaster is compiled. Each method reads its own."""

    model: Model = MODELS["asymmetric_slope"]
    standard_errors: bool = False
    smoother: str = "dkll"
    bandwidth: str = "rule"


class Forecasts(NamedTuple):
    """VaR and ES for each day and the day after, and the fit that they come from."""

    var: Array
    shortfall: Array
    details: OrderedDict[str, Array]  # columns of the table of fits; a vector gives numbered ones
    status: Array


Forecaster = Callable[[Array, Array, Array, Options], Forecasts]
"""Takes the training losses, all losses (which begin with them), p and the options.

It is pure, and differentiable in both series of losses.
"""

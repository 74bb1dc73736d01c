"""What the table layer asks of a day-by-day method."""

from collections import OrderedDict
from collections.abc import Callable
from typing import NamedTuple

from jax import Array

from tailjax.dynamic.models import Model


class Options(NamedTuple):
    """The choices that are fixed when a forecaster is compiled."""

    model: Model
    standard_errors: bool


class Forecasts(NamedTuple):
    """VaR and ES for each day and the day after, and the fit that they come from."""

    var: Array
    shortfall: Array
    details: OrderedDict[str, Array]  # columns of the table of fits; a vector gives numbered ones
    status: Array


Forecaster = Callable[[Array, Array, Array, Options], Forecasts]
"""Takes the training losses, all losses (which begin with them), p and the options."""

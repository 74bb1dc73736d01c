"""Kernel quantiles at a moderate probability, refined to an extreme one by a GPD."""

from tailjax.dynamic.evt import Fit
from tailjax.dynamic.refined import fit_kernel as fit
from tailjax.dynamic.refined import forecast_kernel as forecast

__all__ = ["Fit", "fit", "forecast"]

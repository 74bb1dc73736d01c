"""Kernel quantiles: tomorrow's VaR as a smooth function of today's return, or of any regressors."""

from tailjax.dynamic.kernel.conditional import cdf, weights
from tailjax.dynamic.kernel.fit import Fit, fit, forecast

__all__ = ["Fit", "cdf", "fit", "forecast", "weights"]

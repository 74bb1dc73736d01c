"""Kernel quantiles: tomorrow's VaR as a smooth function of today's return, or of any regressors."""

from tailjax.dynamic.conditional import cdf, weights
from tailjax.dynamic.kernel import Fit, fit

__all__ = ["Fit", "cdf", "fit", "weights"]

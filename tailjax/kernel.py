"""Kernel quantiles: tomorrow's VaR as a smooth function of today's return, or of any regressors."""

from tailjax.dynamic.kernel import Fit, cdf, fit, weights

__all__ = ["Fit", "cdf", "fit", "weights"]

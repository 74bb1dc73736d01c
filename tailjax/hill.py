"""Hill's estimator with Weissman's quantile."""

from tailjax.tails.hill.fit import Fit, fit

__all__ = ["Fit", "fit"]

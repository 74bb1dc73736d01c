"""Hill's estimator with Weissman's quantile."""

from tailjax.tails.hill import Fit, fit

__all__ = ["Fit", "fit"]

"""Hill's estimator with Weissman's quantile."""

from tailjax.tails.cross_check import cross_checked
from tailjax.tails.hill.fit import Fit
from tailjax.tails.hill.fit import fit as _fit

__all__ = ["Fit", "fit"]

fit = cross_checked(_fit, __name__)

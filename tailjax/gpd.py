"""The generalised Pareto distribution above a threshold."""

from tailjax.tails.cross_check import cross_checked
from tailjax.tails.gpd.distribution import log_likelihood
from tailjax.tails.gpd.fit import Fit
from tailjax.tails.gpd.fit import fit as _fit

__all__ = ["Fit", "fit", "log_likelihood"]

fit = cross_checked(_fit, __name__)

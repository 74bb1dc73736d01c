"""The generalised Pareto distribution above a threshold."""

from tailjax.tails.gpd.distribution import log_likelihood
from tailjax.tails.gpd.fit import Fit, fit

__all__ = ["Fit", "fit", "log_likelihood"]

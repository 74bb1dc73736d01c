"""The generalised Pareto distribution above a threshold."""

from tailjax.tails.gpd.fit import Fit, fit
from tailjax.tails.gpd.law import log_likelihood

__all__ = ["Fit", "fit", "log_likelihood"]

"""The generalised Pareto distribution above a threshold."""

from tailjax.tails.gpd import Fit, fit, log_likelihood

__all__ = ["Fit", "fit", "log_likelihood"]

"""The average conditional exceedance rate method (Naess 2010), for clustered extremes."""

from tailjax.tails.acer import Fit, fit, sensitivity
from tailjax.tails.acer_counts import empirical
from tailjax.tails.acer_curve import fit_curve, objective

__all__ = ["Fit", "empirical", "fit", "fit_curve", "objective", "sensitivity"]

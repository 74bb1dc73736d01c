"""The average conditional exceedance rate method (Naess 2010), for clustered extremes."""

from tailjax.tails.acer import Fit, Sensitivity, fit, sensitivity
from tailjax.tails.acer_counts import Rates, empirical
from tailjax.tails.acer_curve import Curve, fit_curve, objective

__all__ = [
    "Curve",
    "Fit",
    "Rates",
    "Sensitivity",
    "empirical",
    "fit",
    "fit_curve",
    "objective",
    "sensitivity",
]

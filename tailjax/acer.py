"""The average conditional exceedance rate method (Naess 2010), for clustered extremes."""

from tailjax.tails.acer.counts import Rates, empirical
from tailjax.tails.acer.curve import Curve, fit_curve, objective
from tailjax.tails.acer.fit import Fit, Sensitivity, sensitivity
from tailjax.tails.acer.fit import fit as _fit
from tailjax.tails.cross_check import cross_checked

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

fit = cross_checked(_fit, __name__)

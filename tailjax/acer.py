"""The average conditional exceedance rate method (Naess 2010), for clustered extremes."""

from tailjax.tails.acer.counts import empirical
from tailjax.tails.acer.curve import fit_curve, objective
from tailjax.tails.acer.fit import Fit, fit, sensitivity

__all__ = ["Fit", "empirical", "fit", "fit_curve", "objective", "sensitivity"]

"""The empirical distribution of the losses."""

from tailjax.dynamic.historical import forecast
from tailjax.tails.base import StaticFit as Fit
from tailjax.tails.cross_check import cross_checked
from tailjax.tails.historical import fit as _fit

__all__ = ["Fit", "fit", "forecast"]

fit = cross_checked(_fit, __name__)

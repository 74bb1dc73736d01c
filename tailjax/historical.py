"""The empirical distribution of the losses."""

from tailjax.dynamic.historical import forecast
from tailjax.tails.base import StaticFit as Fit
from tailjax.tails.historical import fit

__all__ = ["Fit", "fit", "forecast"]

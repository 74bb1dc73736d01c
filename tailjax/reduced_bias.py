"""The reduced-bias VaR of Gomes and Pestana (2005)."""

from tailjax.tails.cross_check import cross_checked
from tailjax.tails.hill.reduced_bias import Fit
from tailjax.tails.hill.reduced_bias import fit as _fit

__all__ = ["Fit", "fit"]

fit = cross_checked(_fit, __name__)

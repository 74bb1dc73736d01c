"""Block maxima, with Gumbel's distribution."""

from tailjax.tails.cross_check import cross_checked
from tailjax.tails.gev.fit import Fit
from tailjax.tails.gev.fit import fit_gumbel as _fit

__all__ = ["Fit", "fit"]

fit = cross_checked(_fit, __name__)

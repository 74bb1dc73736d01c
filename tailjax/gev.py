"""Block maxima, with the generalised extreme value distribution."""

from tailjax.tails.cross_check import cross_checked
from tailjax.tails.gev.fit import Fit
from tailjax.tails.gev.fit import fit as _fit
from tailjax.tails.gev.likelihood import log_likelihood

__all__ = ["Fit", "fit", "log_likelihood"]

fit = cross_checked(_fit, __name__)

"""Block maxima, with the generalised extreme value distribution."""

from tailjax.tails.cross_check import cross_checked
from tailjax.tails.gev.distribution import (
    density,
    expected_shortfall,
    log_likelihood,
    quantile,
    sample,
    survival,
)
from tailjax.tails.gev.fit import Fit
from tailjax.tails.gev.fit import fit as _fit
from tailjax.tails.regression.families import regress_gev as regress
from tailjax.tails.regression.fit import Prediction, Regression

__all__ = [
    "Fit",
    "Prediction",
    "Regression",
    "density",
    "expected_shortfall",
    "fit",
    "log_likelihood",
    "quantile",
    "regress",
    "sample",
    "survival",
]

fit = cross_checked(_fit, __name__)

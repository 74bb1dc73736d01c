"""The perturbed Pareto distribution and its fit (Berning 2014)."""

from tailjax.tails.cross_check import cross_checked
from tailjax.tails.ppd.distribution import (
    density,
    expected_shortfall,
    log_likelihood,
    quantile,
    sample,
    survival,
)
from tailjax.tails.ppd.fit import Fit, estimate_rho
from tailjax.tails.ppd.fit import fit as _fit
from tailjax.tails.ppd.second_order import gamma_alpha, sigma_alpha
from tailjax.tails.regression.families import regress_ppd as regress
from tailjax.tails.regression.fit import Prediction, Regression

__all__ = [
    "Fit",
    "Prediction",
    "Regression",
    "density",
    "estimate_rho",
    "expected_shortfall",
    "fit",
    "gamma_alpha",
    "log_likelihood",
    "quantile",
    "regress",
    "sample",
    "sigma_alpha",
    "survival",
]

fit = cross_checked(_fit, __name__)

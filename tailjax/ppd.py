"""The perturbed Pareto distribution and its fit (Berning 2014)."""

from tailjax.tails.ppd.fit import Fit, estimate_rho, fit
from tailjax.tails.ppd.law import (
    density,
    expected_shortfall,
    log_likelihood,
    quantile,
    sample,
    survival,
)

__all__ = [
    "Fit",
    "density",
    "estimate_rho",
    "expected_shortfall",
    "fit",
    "log_likelihood",
    "quantile",
    "sample",
    "survival",
]

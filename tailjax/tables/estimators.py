"""The methods of `estimate`. A new one is one more row here."""

from collections.abc import Callable

from jax import Array

from tailjax.numerics.order import Sample
from tailjax.tails import gpd, hill, historical
from tailjax.tails.base import StaticFit

Estimator = Callable[[Sample, Array | None], StaticFit]
"""Fits a sorted sample, using its largest k values, or as many as the method thinks best."""

ESTIMATORS: dict[str, Estimator] = {
    "auto": gpd.fit_sorted,
    "gpd": gpd.fit_sorted,
    "hill": hill.fit_sorted,
    "historical": historical.fit_sorted,
}

"""Backtests of one series of VaR forecasts, as pure functions."""

from tailjax.evaluation.backtests import (
    christoffersen,
    dynamic_quantile,
    hits,
    independence,
    kupiec,
    traffic_light,
)
from tailjax.evaluation.record import ChiSquared

__all__ = [
    "ChiSquared",
    "christoffersen",
    "dynamic_quantile",
    "hits",
    "independence",
    "kupiec",
    "traffic_light",
]

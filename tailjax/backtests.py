"""Backtests of one series of VaR forecasts, as pure functions."""

from tailjax.evaluation.backtests import (
    ChiSquared,
    christoffersen,
    dynamic_quantile,
    hits,
    independence,
    kupiec,
    traffic_light,
)

__all__ = [
    "ChiSquared",
    "christoffersen",
    "dynamic_quantile",
    "hits",
    "independence",
    "kupiec",
    "traffic_light",
]

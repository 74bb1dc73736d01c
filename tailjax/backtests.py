"""Backtests and scores of one series of forecasts, as pure functions."""

from tailjax.evaluation.backtests import (
    christoffersen,
    dynamic_quantile,
    expected_shortfall,
    hits,
    independence,
    kupiec,
    monte_carlo,
    traffic_light,
)
from tailjax.evaluation.comparison import diebold_mariano
from tailjax.evaluation.scores import check_scores, fz0_scores

__all__ = [
    "check_scores",
    "christoffersen",
    "diebold_mariano",
    "dynamic_quantile",
    "expected_shortfall",
    "fz0_scores",
    "hits",
    "independence",
    "kupiec",
    "monte_carlo",
    "traffic_light",
]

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
from tailjax.evaluation.comparison import Verdict, diebold_mariano
from tailjax.evaluation.record import ChiSquared
from tailjax.evaluation.scores import check_scores, fz0_scores
from tailjax.evaluation.simulation import MonteCarlo

__all__ = [
    "ChiSquared",
    "MonteCarlo",
    "Verdict",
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

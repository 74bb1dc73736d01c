"""Backtests and scores of one series of forecasts, as pure functions."""

from tailjax.evaluation.backtests import (
    acerbi_szekely,
    christoffersen,
    diebold_mariano,
    duration,
    dynamic_quantile,
    expected_shortfall,
    hits,
    independence,
    kupiec,
    model_confidence_set,
    monte_carlo,
    traffic_light,
)
from tailjax.evaluation.scores import check_scores, fz0_scores
from tailjax.numerics.public import publish

__all__ = [
    "acerbi_szekely",
    "check_scores",
    "christoffersen",
    "diebold_mariano",
    "duration",
    "dynamic_quantile",
    "expected_shortfall",
    "fz0_scores",
    "hits",
    "independence",
    "kupiec",
    "model_confidence_set",
    "monte_carlo",
    "traffic_light",
]
publish(globals())

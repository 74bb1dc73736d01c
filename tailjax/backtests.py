"""Backtests and scores of one series of forecasts, as pure functions.

They share their arguments. `losses` has an entry for each day, where large is bad and NaN is
missing. `var` and `shortfall` are one number, or the forecasts for those same days. `p` is the
probability that they were made for, and `days` their holding period. A p-value that is simulated
takes a JAX `key` and the number of `draws`. A test gives a `statistic` and a `p_value`.
"""

from tailjax.evaluation.backtests import (
    MonteCarlo,
    Verdict,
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
from tailjax.evaluation.chi_squared import ChiSquared
from tailjax.evaluation.scores import check_scores, fz0_scores

__all__ = [
    "ChiSquared",
    "MonteCarlo",
    "Verdict",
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

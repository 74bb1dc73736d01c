"""Plots of one series. Each draws on the matplotlib axes `ax`, or on new ones, and returns them.

They need the `plot` extra, but only when called.
"""

from tailjax.report.days import forecasts, news_impact
from tailjax.report.over_k import index_path, rho_path, var_path
from tailjax.report.rates import acer_functions
from tailjax.report.tail import fitted_tail, return_levels

__all__ = [
    "acer_functions",
    "fitted_tail",
    "forecasts",
    "index_path",
    "news_impact",
    "return_levels",
    "rho_path",
    "var_path",
]

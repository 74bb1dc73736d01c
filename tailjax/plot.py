"""Plots of one series. Each draws on the matplotlib axes `ax`, or on new ones, and returns them.

They need the `plot` extra, but only when called.
"""

from tailjax.report.plots.days import forecasts, news_impact
from tailjax.report.plots.over_k import index_path, var_path
from tailjax.report.plots.rates import acer_functions, acer_orders, acer_sensitivity
from tailjax.report.plots.regression import fitted_levels, residual_quantiles
from tailjax.report.plots.second_order import alpha_path, beta_path, rho_path, sigma_curve
from tailjax.report.plots.tail import fitted_tail, mean_excess, quantile_quantile, return_levels

__all__ = [
    "acer_functions",
    "acer_orders",
    "acer_sensitivity",
    "alpha_path",
    "beta_path",
    "fitted_levels",
    "fitted_tail",
    "forecasts",
    "index_path",
    "mean_excess",
    "news_impact",
    "quantile_quantile",
    "residual_quantiles",
    "return_levels",
    "rho_path",
    "sigma_curve",
    "var_path",
]

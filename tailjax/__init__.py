"""Value at Risk, Expected Shortfall and the tail index for thousands of portfolios at once.

The names in `__all__`, here and in the modules listed there, are the public interface.
The subpackages are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from tailjax import _process
from tailjax.errors import InputError, TailjaxWarning

if TYPE_CHECKING:
    from tailjax import (
        acer,
        auto,
        backtests,
        blend,
        caviar,
        caviar_evt,
        evt,
        ewma,
        garch,
        gev,
        gpd,
        gumbel,
        hill,
        historical,
        joint,
        kernel,
        kernel_evt,
        laws,
        paths,
        plot,
        pooled,
        ppd,
        reduced_bias,
        stability,
        streaming,
        toolkit,
        valuation,
    )
    from tailjax._diagnostics import Diagnostic
    from tailjax.files.settling import Reading
    from tailjax.market.example import example_prices
    from tailjax.market.market import Market
    from tailjax.market.reading import read
    from tailjax.numerics.status import Status
    from tailjax.portfolio.example import example_fund
    from tailjax.portfolio.portfolio import Portfolio
    from tailjax.portfolio.valuing import PortfolioArrays
    from tailjax.verbs.backtests.backtest import backtest
    from tailjax.verbs.backtests.compare import compare
    from tailjax.verbs.backtests.exceptions import exceptions
    from tailjax.verbs.contributions.contributions import contributions
    from tailjax.verbs.estimates.estimate import estimate
    from tailjax.verbs.forecasts.forecast import forecast
    from tailjax.verbs.forecasts.method import Method
    from tailjax.verbs.forecasts.result import Forecast
    from tailjax.verbs.funds.aggregate import aggregate
    from tailjax.verbs.funds.explain import explain
    from tailjax.verbs.funds.limits import limits
    from tailjax.verbs.funds.optimize import Optimum, optimize
    from tailjax.verbs.funds.stress import stress
    from tailjax.verbs.funds.what_if import what_if
    from tailjax.verbs.funds.worst import reverse_stress, worst_periods, worst_year

__all__ = [
    "Diagnostic",
    "Forecast",
    "InputError",
    "Market",
    "Method",
    "Optimum",
    "Portfolio",
    "PortfolioArrays",
    "Reading",
    "Status",
    "TailjaxWarning",
    "acer",
    "aggregate",
    "auto",
    "backtest",
    "backtests",
    "blend",
    "caviar",
    "caviar_evt",
    "compare",
    "contributions",
    "estimate",
    "evt",
    "ewma",
    "example_fund",
    "example_prices",
    "exceptions",
    "explain",
    "forecast",
    "garch",
    "gev",
    "gpd",
    "gumbel",
    "hill",
    "historical",
    "joint",
    "kernel",
    "kernel_evt",
    "laws",
    "limits",
    "optimize",
    "paths",
    "plot",
    "pooled",
    "ppd",
    "read",
    "reduced_bias",
    "reverse_stress",
    "stability",
    "streaming",
    "stress",
    "toolkit",
    "valuation",
    "what_if",
    "worst_periods",
    "worst_year",
]

# Names load on first use, so that `tailjax --help` needs no JAX and the core no pandas.
_HOMES = {
    "Diagnostic": "_diagnostics",
    "Forecast": "verbs.forecasts.result",
    "Market": "market.market",
    "Method": "verbs.forecasts.method",
    "Optimum": "verbs.funds.optimize",
    "Portfolio": "portfolio.portfolio",
    "PortfolioArrays": "portfolio.valuing",
    "Reading": "files.settling",
    "Status": "numerics.status",
    "aggregate": "verbs.funds.aggregate",
    "backtest": "verbs.backtests.backtest",
    "compare": "verbs.backtests.compare",
    "contributions": "verbs.contributions.contributions",
    "estimate": "verbs.estimates.estimate",
    "example_fund": "portfolio.example",
    "example_prices": "market.example",
    "exceptions": "verbs.backtests.exceptions",
    "explain": "verbs.funds.explain",
    "forecast": "verbs.forecasts.forecast",
    "limits": "verbs.funds.limits",
    "optimize": "verbs.funds.optimize",
    "read": "market.reading",
    "reverse_stress": "verbs.funds.worst",
    "stress": "verbs.funds.stress",
    "what_if": "verbs.funds.what_if",
    "worst_periods": "verbs.funds.worst",
    "worst_year": "verbs.funds.worst",
}


@_process.collector_paused()
def _load(name: str) -> object:
    if name in _HOMES:
        globals()[name] = getattr(import_module(f"tailjax.{_HOMES[name]}"), name)
        return globals()[name]
    if name in __all__:
        return import_module(f"tailjax.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("tailjax")
    raise AttributeError(f"module 'tailjax' has no attribute {name!r}")


if not TYPE_CHECKING:  # or type checkers would accept any name
    __getattr__ = _load


def __dir__() -> list[str]:
    return __all__

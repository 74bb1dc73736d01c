"""Value at Risk, Expected Shortfall and the tail index for thousands of portfolios at once.

The names in `__all__`, here and in the modules listed there, are the public interface.
The subpackages are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from tailjax import _process  # noqa: F401
from tailjax._collector import collector_paused as _collector_paused
from tailjax.errors import InputError, TailjaxWarning

if TYPE_CHECKING:
    from tailjax import (
        acer,
        auto,
        backtests,
        blend,
        caviar,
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
        laws,
        paths,
        plot,
        pooled,
        ppd,
        reduced_bias,
        stability,
        toolkit,
        valuation,
    )
    from tailjax._diagnostics import Diagnostic
    from tailjax.market.example import example_prices
    from tailjax.market.market import Market
    from tailjax.market.reading import read
    from tailjax.numerics.status import Status
    from tailjax.portfolio.example import example_fund
    from tailjax.portfolio.portfolio import Portfolio
    from tailjax.tables.backtest import backtest
    from tailjax.tables.compare import compare
    from tailjax.tables.estimate import estimate
    from tailjax.tables.exceptions import exceptions
    from tailjax.tables.forecast import forecast
    from tailjax.tables.forecast_result import Forecast
    from tailjax.tables.funds.aggregate import aggregate
    from tailjax.tables.funds.contributions import contributions
    from tailjax.tables.funds.explain import explain
    from tailjax.tables.funds.limits import limits
    from tailjax.tables.funds.optimize import optimize
    from tailjax.tables.funds.stress import stress
    from tailjax.tables.funds.what_if import what_if
    from tailjax.tables.funds.worst import reverse_stress, worst_periods, worst_year

__all__ = [
    "Diagnostic",
    "Forecast",
    "InputError",
    "Market",
    "Portfolio",
    "Status",
    "TailjaxWarning",
    "acer",
    "aggregate",
    "auto",
    "backtest",
    "backtests",
    "blend",
    "caviar",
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
    "Forecast": "tables.forecast_result",
    "Market": "market.market",
    "Portfolio": "portfolio.portfolio",
    "Status": "numerics.status",
    "aggregate": "tables.funds.aggregate",
    "backtest": "tables.backtest",
    "compare": "tables.compare",
    "contributions": "tables.funds.contributions",
    "estimate": "tables.estimate",
    "example_fund": "portfolio.example",
    "example_prices": "market.example",
    "exceptions": "tables.exceptions",
    "explain": "tables.funds.explain",
    "forecast": "tables.forecast",
    "limits": "tables.funds.limits",
    "optimize": "tables.funds.optimize",
    "read": "market.reading",
    "reverse_stress": "tables.funds.worst",
    "stress": "tables.funds.stress",
    "what_if": "tables.funds.what_if",
    "worst_periods": "tables.funds.worst",
    "worst_year": "tables.funds.worst",
}


@_collector_paused()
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

"""Value at Risk, Expected Shortfall and the tail index for thousands of portfolios at once.

The names in `__all__`, here and in the modules listed there, are the public interface.
The subpackages are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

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
        gpd,
        hill,
        historical,
        kernel,
        laws,
        paths,
        plot,
        pooled,
        ppd,
        reduced_bias,
        stability,
        toolkit,
    )
    from tailjax.files.example import example_prices
    from tailjax.files.read import read
    from tailjax.numerics.status import Status
    from tailjax.tables.backtest import backtest
    from tailjax.tables.compare import compare
    from tailjax.tables.contributions import contributions
    from tailjax.tables.estimate import estimate
    from tailjax.tables.forecast import forecast
    from tailjax.tables.forecast_result import Forecast

__all__ = [
    "Forecast",
    "InputError",
    "Status",
    "TailjaxWarning",
    "acer",
    "auto",
    "backtest",
    "backtests",
    "blend",
    "caviar",
    "compare",
    "contributions",
    "estimate",
    "evt",
    "example_prices",
    "forecast",
    "gpd",
    "hill",
    "historical",
    "kernel",
    "laws",
    "paths",
    "plot",
    "pooled",
    "ppd",
    "read",
    "reduced_bias",
    "stability",
    "toolkit",
]

# Names load on first use, so that `tailjax --help` needs no JAX and the core no pandas.
_HOMES = {
    "Forecast": "tables.forecast_result",
    "Status": "numerics.status",
    "backtest": "tables.backtest",
    "compare": "tables.compare",
    "contributions": "tables.contributions",
    "estimate": "tables.estimate",
    "example_prices": "files.example",
    "forecast": "tables.forecast",
    "read": "files.read",
}


@_collector_paused()
def _load(name: str) -> Any:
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

"""How forecasts held: `backtest`, `exceptions` and `compare`."""

"""The columns of `backtest` and `compare`."""

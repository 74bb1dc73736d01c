"""Backtests and scores of forecasts."""

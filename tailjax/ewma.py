"""RiskMetrics: normal losses, with an exponential average of their squares."""

from tailjax.dynamic.ewma import Fit, fit, forecast

__all__ = ["Fit", "fit", "forecast"]

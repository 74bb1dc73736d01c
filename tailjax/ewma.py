"""RiskMetrics: normal losses, with an exponential average of their squares."""

from tailjax.dynamic.ewma import forecast

__all__ = ["forecast"]

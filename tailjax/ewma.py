"""RiskMetrics: normal losses, with an exponential average of their squares."""

from tailjax.dynamic.ewma import forecast
from tailjax.numerics.public import publish

__all__ = ["forecast"]
publish(globals())

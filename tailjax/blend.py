"""A blend of fast and slow volatilities with a GPD tail, fitted to each series."""

from tailjax.dynamic.blend import Blend, Fit, fit, forecast

__all__ = ["Blend", "Fit", "fit", "forecast"]

"""GJR-GARCH(1, 1) with Student t innovations, and filtered historical simulation."""

from tailjax.dynamic.garch import Fit, fit, forecast

__all__ = ["Fit", "fit", "forecast"]

"""The default static estimator."""

from tailjax.tails.auto.fit import Fit, fit

__all__ = ["Fit", "fit"]

"""The default static estimator."""

from tailjax.tails.auto import Fit, fit

__all__ = ["Fit", "fit"]

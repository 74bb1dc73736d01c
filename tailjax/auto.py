"""The default static estimator."""

from tailjax.numerics.public import publish
from tailjax.tails.auto.fit import Fit, fit

__all__ = ["Fit", "fit"]
publish(globals())

"""What a method of your own must be, and two parts of ours that it may need."""

from tailjax.dynamic.forecaster import Forecaster
from tailjax.numerics.solvers.minimum import Minimum, minimize
from tailjax.tails.own import Estimator, Fit, Spliced, splice

__all__ = ["Estimator", "Fit", "Forecaster", "Minimum", "Spliced", "minimize", "splice"]

"""The two parts of the built-in methods that a method of your own may need."""

from tailjax.numerics.minimum import Minimum, minimize
from tailjax.tails.own import Spliced, splice

__all__ = ["Minimum", "Spliced", "minimize", "splice"]

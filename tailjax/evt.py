"""The EVT refinement: from any forecast of a moderate quantile to an extreme VaR and ES."""

from tailjax.dynamic.evt import Fit, Refinement, refine

__all__ = ["Fit", "Refinement", "refine"]

"""The EVT refinement: from any forecast of a moderate quantile to an extreme VaR and ES."""

from tailjax.dynamic.evt import Refinement, refine

__all__ = ["Refinement", "refine"]

"""The default static estimator: a regression on the gaps between the largest losses."""

from tailjax.tails.auto.fit import fit_sorted

__all__ = ["fit_sorted"]

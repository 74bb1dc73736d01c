"""Resampling for series whose extremes cluster."""

from tailjax.tails.bootstrap import resample

__all__ = ["resample"]

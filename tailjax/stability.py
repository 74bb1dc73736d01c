"""Stable regions in any path of estimates (Berning 2014)."""

from tailjax.tails.ppd.stability import Region, before_the_rise, instability, rounded, stable_region

__all__ = ["Region", "before_the_rise", "instability", "rounded", "stable_region"]

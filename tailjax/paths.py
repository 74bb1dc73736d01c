"""Hill's and the second-order estimators over every k. Entry k uses the largest k losses."""

from tailjax.tails.hill.paths import beta, hill, moment, reduced_bias, rho

__all__ = ["beta", "hill", "moment", "reduced_bias", "rho"]

"""The reduced-bias VaR of Gomes and Pestana (2005)."""

from tailjax.tails.hill.reduced_bias import Fit, fit

__all__ = ["Fit", "fit"]

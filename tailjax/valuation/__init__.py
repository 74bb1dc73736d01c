"""Valuation as pure functions: from holdings and moves of the market to losses.

`Portfolio.arrays(market)` gives their arguments. All can be jitted, mapped and differentiated.
"""

from tailjax.valuation.pricers import bond, call, put
from tailjax.valuation.revaluation import Instruments, compound, losses, values

__all__ = ["Instruments", "bond", "call", "compound", "losses", "put", "values"]

"""The joint model: scenarios for a whole market, and the risk of any losses under them."""

from tailjax.scenarios.joint import Risk, risk, scenarios

__all__ = ["Risk", "risk", "scenarios"]

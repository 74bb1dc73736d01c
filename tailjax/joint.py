"""The joint model: scenarios for a whole market, and the risk of any losses under them."""

from tailjax.scenarios.fit import Fit, fit, scenarios
from tailjax.scenarios.joint import Averages as State
from tailjax.scenarios.measures import Risk, risk

__all__ = ["Fit", "Risk", "State", "fit", "risk", "scenarios"]

"""CAViaR: tomorrow's VaR from today's VaR and today's return."""

from tailjax.dynamic.caviar.fit import Fit, fit, forecast
from tailjax.dynamic.caviar.models import Day, Model, adaptive, lagged
from tailjax.evaluation.scores import check_loss

__all__ = ["Day", "Fit", "Model", "adaptive", "check_loss", "fit", "forecast", "lagged"]

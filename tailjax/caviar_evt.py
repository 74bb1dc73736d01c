"""CAViaR at a moderate probability, refined to an extreme one by a GPD."""

from tailjax.dynamic.evt import Fit
from tailjax.dynamic.refined import fit_caviar as fit
from tailjax.dynamic.refined import forecast_caviar as forecast

__all__ = ["Fit", "fit", "forecast"]

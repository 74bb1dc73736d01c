"""Empirical ACER functions, and the curves fitted to them."""

from typing import TYPE_CHECKING

import jax
import numpy as np

from tailjax.engine.compiling import tuned
from tailjax.report.plots import canvas
from tailjax.report.plots.subjects import in_precision_of, require_one
from tailjax.tails.acer import fit as acer
from tailjax.tails.acer.curve import Curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_rate = tuned()(Curve.rate)


def acer_functions(fit: acer.Fit, *, ax: "Axes | None" = None) -> "Axes":
    """The ACER functions of order 1 and of the fit's order, each with its 95% band and its curve.

    The gap between the two is the clustering. The curves run on past the highest level fitted.
    """
    require_one(fit, acer.Fit, "acer.fit(losses)")
    ax = canvas.axes(ax)
    if np.isnan(np.asarray(fit.threshold)):
        canvas.say(ax, canvas.with_status("no curve is fitted", fit.status))
        return canvas.finish(ax, "loss", "exceedance rate")
    orders = {int(fit.order): (fit.cluster_rates, fit.cluster_curve), 1: (fit.rates, fit.curve)}
    for order, (empirical, curve) in sorted(orders.items()):
        levels, rates, low, high, _ = jax.device_get(empirical)
        beyond = np.linspace(levels[0], levels[-1] + 0.3 * np.ptp(levels), 100)
        with in_precision_of(fit.evi):
            heights = np.asarray(_rate(curve, beyond.astype(levels.dtype)))
        label = canvas.with_status(f"order {order}, fit", fit.status)
        (line,) = ax.plot(beyond, heights, label=label)
        colour, seen = line.get_color(), rates > 0
        label = f"order {order}, observed"
        ax.plot(levels[seen], rates[seen], ".", markersize=4, color=colour, label=label)
        ax.fill_between(levels, low, high, low > 0, color=colour, **canvas.BAND)
    canvas.log_scale(ax, "y")
    return canvas.finish(ax, "loss", "exceedance rate", loc="upper right")

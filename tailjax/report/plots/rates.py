"""Empirical ACER functions, the curves fitted to them, and the choices behind those."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import jax
import numpy as np

from tailjax._compiling import tuned
from tailjax._types import Table
from tailjax.report.plots import canvas
from tailjax.report.plots.subjects import in_precision_of, padded, require_one
from tailjax.tails.acer import fit as acer
from tailjax.tails.acer.counts import empirical
from tailjax.tails.acer.curve import Curve
from tailjax.verbs.arguments import listed, number_above_one, positive_count

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_rate = tuned()(Curve.rate)


def acer_functions(fit: acer.Fit, *, ax: "Axes | None" = None) -> "Axes":
    """The ACER functions of order 1 and of the fit's order, each with its 95% band and its curve.

    The gap between the two is the clustering. The curves run on past the highest level fitted.

    Args:
        fit: one result of `acer.fit`.
        ax: to draw on.

    Example:
        >>> import numpy as np, tailjax
        >>> losses = np.random.default_rng(0).pareto(3, 500)
        >>> tailjax.plot.acer_functions(tailjax.acer.fit(losses)).get_ylabel()
        'exceedance rate'
    """
    require_one(fit, acer.Fit, "acer.fit(losses)")
    ax = canvas.axes(ax)
    if np.isnan(np.asarray(fit.threshold)):
        canvas.say(ax, canvas.with_status("no curve is fitted", fit.status))
        return canvas.finish(ax, "loss", "exceedance rate")
    orders = {int(fit.order): (fit.cluster_rates, fit.cluster_curve), 1: (fit.rates, fit.curve)}
    for order, (observed, curve) in sorted(orders.items()):
        levels, rates, low, high, _ = jax.device_get(observed)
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


def acer_orders(
    losses: Table, orders: Sequence[int] = (1, 2, 4, 12, 24, 48), *, ax: "Axes | None" = None
) -> "Axes":
    """The empirical ACER function of each order. The least at which they merge is high enough.

    Args:
        losses: one series in time order.
        orders: to draw, over the top quarter of the losses.
        ax: to draw on.

    Example:
        >>> import numpy as np, tailjax
        >>> losses = np.random.default_rng(0).normal(size=2000)
        >>> len(tailjax.plot.acer_orders(losses, (1, 2)).lines)
        2
    """
    series, ax = padded(losses), canvas.axes(ax)
    top = np.unique(series[series >= np.nanquantile(np.append(series, 0), 0.75)])
    if (top := top[np.isfinite(top)]).size < 5:
        canvas.say(ax, "too few distinct losses")
        return canvas.finish(ax, "loss", "exceedance rate")
    levels = np.linspace(top[0], top[-2], 64)
    for order in (positive_count(x, "an order") for x in listed(orders, "orders")):
        with jax.enable_x64(True):
            rates = np.asarray(empirical(series, levels, order).rates)
        ax.plot(levels, np.where(rates > 0, rates, np.nan), linewidth=1.2, label=f"order {order}")
    canvas.log_scale(ax, "y")
    return canvas.finish(ax, "loss", "exceedance rate", loc="upper right")


def acer_sensitivity(
    losses: Table,
    period: float,
    shares: Sequence[float] = (0.3, 0.25, 0.2, 0.15, 0.1, 0.05, 0.02),
    *,
    ax: "Axes | None" = None,
    **options: object,
) -> "Axes":
    """ACER's return level against its tail marker. A level that can be trusted hardly moves.

    Args:
        losses: one series in time order.
        period: the return period, in rows.
        shares: of the losses that are above each marker.
        ax: to draw on.
        options: go to `acer.fit`.

    Example:
        >>> import numpy as np, tailjax
        >>> losses = np.random.default_rng(0).standard_t(4, 2000)
        >>> tailjax.plot.acer_sensitivity(losses, 5000, (0.2, 0.1)).get_xlabel()
        'tail marker'
    """
    series, period, ax = padded(losses), number_above_one(period, "period"), canvas.axes(ax)
    with jax.enable_x64(True):
        found = acer.sensitivity(series, 1 / period, tuple(sorted(shares)), **options)
    markers, _, levels, status = jax.device_get(found)
    if np.isfinite(levels).any():
        ax.plot(markers, levels, "o-", markersize=4, label=f"once in {period:,.0f} rows")
    else:
        canvas.say(ax, canvas.with_status("no curve is fitted", status[0]))
    if (doubtful := (status != 0) & np.isfinite(levels)).any():
        ax.plot(
            markers[doubtful],
            levels[doubtful],
            "x",
            markersize=9,
            color=canvas.ALARM,
            label="not ok",
        )
    ax.margins(y=0.5)
    return canvas.finish(ax, "tail marker", "return level", loc="upper left")

"""Forecasts day by day, and how they answer a day's news."""

from typing import TYPE_CHECKING, Any

import numpy as np

from tailjax._types import Kind, Table
from tailjax.dynamic.caviar import fit as caviar
from tailjax.dynamic.kernel import fit as kernel
from tailjax.errors import InputError
from tailjax.market.alignment import aligned, forecast_rows
from tailjax.report.plots import canvas
from tailjax.report.plots.subjects import in_precision_of, one_series, require_one

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def forecasts(
    data: Any,
    VaR: Table,
    ES: Table | None = None,
    *,
    kind: Kind = "returns",
    log_returns: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """One series' losses under its forecasts, with each hit marked: a loss above the VaR.

    The arguments are as in `tailjax.backtest`. Rows before the first forecast are left out.

    Args:
        data: one series.
        VaR: for each of its rows.
        ES: likewise.
        kind: what the data holds.
        log_returns: turn prices into log returns.
        ax: to draw on.

    Example:
        >>> import numpy as np, tailjax
        >>> returns = np.random.default_rng(0).normal(0, 0.01, 500)
        >>> tailjax.plot.forecasts(returns, np.full(500, 0.023)).has_data()
        True
    """
    series = one_series(data, kind, log_returns, in_time=True)
    var = aligned(VaR, "VaR", series)
    shortfall = None if ES is None else aligned(ES, "ES", series, allow_infinite=True)
    rows, ax = forecast_rows([var]), canvas.axes(ax)
    dates = series.dates
    days = (np.arange(var.size) if dates is None else dates.tz_localize(None).to_numpy())[rows]
    losses, var = series.past_losses(slice(0, 1))[0, rows], var[0, rows]
    hit, tested = losses > var, np.count_nonzero(~np.isnan(losses + var))

    ax.plot(days, losses, linewidth=0.5, color=canvas.DATA, alpha=0.6, label="loss")
    ax.plot(days, var, linewidth=1.1, label="VaR")
    if shortfall is not None:
        ax.plot(days, shortfall[0, rows], linewidth=0.7, label="ES")
    label = f"hits: {hit.sum():,} in {tested:,}"
    ax.plot(days[hit], losses[hit], "o", markersize=3.5, color=canvas.ALARM, label=label)
    ax.margins(x=0.01, y=0.15)
    bottom, top = ax.get_ylim()
    if bottom < -top < 0:  # a huge gain would flatten the losses
        highest = ax.dataLim.y1
        ax.set_ylim(-abs(highest), 1.4 * abs(highest))
    if dates is not None:
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        locator = AutoDateLocator(minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    return canvas.finish(ax, "row" if dates is None else "", "loss", loc="upper left", ncols=4)


def news_impact(
    fit: caviar.Fit | kernel.Fit,
    returns: Table | None = None,
    *,
    label: str = "fit",
    ax: "Axes | None" = None,
) -> "Axes":
    """Tomorrow's VaR against today's return, for a CAViaR or kernel fit.

    CAViaR takes today's VaR to be its mean. By default `returns` span twice that VaR either way,
    or for a kernel fit the range in which its curve is estimated.

    Args:
        fit: one result of `caviar.fit` or `kernel.fit`.
        returns: at which to draw the curve.
        label: of the curve in the legend.
        ax: to draw on.

    Example:
        >>> import numpy as np, tailjax
        >>> losses = np.random.default_rng(0).normal(0, 0.01, 1000)
        >>> tailjax.plot.news_impact(tailjax.kernel.fit(losses, 0.05)).has_data()
        True
    """
    require_one(fit, (caviar.Fit, kernel.Fit), "caviar.fit or kernel.fit")
    if fit._outside:
        raise InputError(
            "this fit has regressors of its own, so today's return is not all its news. "
            "Plot the values of fit.news_impact at the regressors that you choose."
        )
    if returns is not None:
        returns = np.sort(np.asarray(returns, float).ravel())
    elif isinstance(fit, caviar.Fit):
        returns = np.linspace(-2, 2, 201) * abs(float(fit._mean_var))
    else:
        returns = np.linspace(fit.low.item(), fit.high.item(), 201)
    ax = canvas.axes(ax)
    with in_precision_of(fit.p):
        var = np.asarray(fit.news_impact(returns))
    if np.isfinite(var).any():
        ax.plot(returns, var, label=canvas.with_status(label, fit.status))
    else:
        canvas.say(ax, canvas.with_status("no curve is fitted", fit.status))
    ax.locator_params(axis="x", nbins=6)  # returns have long labels
    return canvas.finish(ax, "today's return", f"tomorrow's VaR at p = {float(fit.p):g}")

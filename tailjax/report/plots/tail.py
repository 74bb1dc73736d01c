"""The largest losses, alone or under a static fit to them."""

from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from tailjax._compiling import tuned
from tailjax._types import Table
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats
from tailjax.report.plots import canvas
from tailjax.report.plots.subjects import in_precision_of, padded, require_one
from tailjax.tails.acer import fit as acer
from tailjax.tails.base import StaticFit
from tailjax.tails.gev import fit as gev
from tailjax.tails.gpd import fit as gpd
from tailjax.verbs.arguments import confidence_level, number_above_one

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS, _DOTS = 48, 256
_LEAST_EXCESSES = 5
_MAKER = "a static fit, such as gpd.fit(losses)"
_value_at_risk = tuned()(StaticFit.value_at_risk)


def fitted_tail(
    fit: StaticFit, *, label: str = "fit", confidence: float = 0.95, ax: "Axes | None" = None
) -> "Axes":
    """The chance of exceeding each loss, on log axes: the fit and its band over the data.

    The i-th largest of n losses is drawn at i / (n + 1). A power law is a straight line.

    Args:
        fit: one static fit.
        label: of the curve in the legend.
        confidence: of the band.
        ax: to draw on.

    Example:
        >>> import numpy as np, tailjax
        >>> losses = np.random.default_rng(0).pareto(3, 500)
        >>> tailjax.plot.fitted_tail(tailjax.historical.fit(losses)).get_xlabel()
        'loss'
    """
    require_one(fit, StaticFit, _MAKER)
    confidence, ax = confidence_level(confidence), canvas.axes(ax)
    losses, chances = _observed(fit)
    ps = np.geomspace(_start(fit), 0.2 / max(int(fit.n), 10), _POINTS)
    var, low, high = _curves(fit, ps, confidence, clusters=False)
    shown = losses > 0
    ax.plot(losses[shown], chances[shown], ".", markersize=4, color=canvas.DATA, label="observed")
    if (var > 0).any():
        name = canvas.with_status(label, fit.status)
        (line,) = ax.plot(np.where(var > 0, var, np.nan), ps, label=name)
        ax.fill_betweenx(ps, low, high, low > 0, color=line.get_color(), **canvas.BAND)
    else:
        canvas.say(ax, canvas.with_status("no positive tail is fitted", fit.status))
    if shown.any():
        canvas.log_scale(ax, "x")
        canvas.log_scale(ax, "y")
    return canvas.finish(ax, "loss", "chance of a larger loss", loc="lower left")


def return_levels(
    fit: StaticFit,
    longest: float | None = None,
    *,
    rows_per_year: float | None = None,
    label: str = "fit",
    confidence: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """The loss exceeded once in each period, with its band, up to `longest` rows.

    The i-th largest of n losses is drawn at (n + 1) / i. For a fit that counts a cluster once,
    the dots are ACER's observed rates, the blocks' maxima or the clusters' peaks.

    Args:
        fit: one static fit.
        longest: by default five times the data's length.
        rows_per_year: such as 8766 for hours. The periods, `longest` too, are then in years.
        label: of the curve in the legend.
        confidence: of the band.
        ax: to draw on.

    Example:
        >>> import jax, tailjax
        >>> fit = tailjax.historical.fit(jax.random.normal(jax.random.key(0), (2000,)))
        >>> tailjax.plot.return_levels(fit, 5, rows_per_year=365).get_xlabel()
        'return period, in years'
    """
    require_one(fit, StaticFit, _MAKER)
    if not 0 < (unit := 1 if rows_per_year is None else rows_per_year) < np.inf:
        raise InputError(f"rows_per_year must be above 0, but got {rows_per_year!r}.")
    rows = (
        5 * max(int(fit.n), 10) if longest is None else number_above_one(longest * unit, "longest")
    )
    confidence, ax = confidence_level(confidence), canvas.axes(ax)
    peaks = _peaks(fit)
    losses, chances = _observed(fit) if peaks is None else peaks
    shortest = 1 / (_start(fit) if peaks is None or not chances.size else chances.max())
    periods = np.geomspace(
        shortest if peaks and shortest < rows else min(shortest, rows**0.5), rows, _POINTS
    )
    levels, low, high = _curves(fit, 1 / periods, confidence, clusters=peaks is not None)
    shown = chances >= 1 / rows
    ax.plot(
        1 / (unit * chances[shown]),
        losses[shown],
        ".",
        markersize=4,
        color=canvas.DATA,
        label="observed",
    )
    if np.isfinite(levels).any():
        (line,) = ax.plot(periods / unit, levels, label=canvas.with_status(label, fit.status))
        ax.fill_between(periods / unit, low, high, color=line.get_color(), **canvas.BAND)
    else:
        canvas.say(ax, canvas.with_status("no tail is fitted", fit.status))
    if shown.any():
        canvas.log_scale(ax, "x")
    xlabel = f"return period, in {'rows' if rows_per_year is None else 'years'}"
    return canvas.finish(ax, xlabel, "return level", loc="upper left")


def quantile_quantile(
    fit: StaticFit, *, label: str = "fit", confidence: float = 0.95, ax: "Axes | None" = None
) -> "Axes":
    """The losses in the fitted tail against the fit's quantiles. A good fit is on the diagonal.

    The i-th largest of n losses is set against the VaR at i / (n + 1). The band is where the fit
    expects each of them, if days are independent.

    Args:
        fit: one static fit.
        label: of the curve in the legend.
        confidence: of the band.
        ax: to draw on.

    Example:
        >>> import numpy as np, tailjax
        >>> losses = np.random.default_rng(0).pareto(3, 500)
        >>> tailjax.plot.quantile_quantile(tailjax.hill.fit(losses)).get_xlabel()
        'fitted quantile'
    """
    require_one(fit, StaticFit, _MAKER)
    z, ax, n = _z(confidence), canvas.axes(ax), int(fit.n)
    ranks = np.geomspace(1, max(_start(fit) * n, 1), _DOTS).round()
    # Wilson and Hilferty's cube root makes the i-th gamma variable all but normal.
    edges = ranks * (1 - 1 / (9 * ranks) + np.array([[z], [-z]]) / (3 * ranks**0.5)) ** 3
    chances = np.vstack([ranks, edges.clip(1e-3, n)]) / (n + 1)
    with in_precision_of(fit.evi):
        expected, low, high = np.asarray(_value_at_risk(fit, chances))
    if np.isfinite(expected).any():
        observed = np.asarray(fit._sample.descending)[ranks.astype(int) - 1]
        name = canvas.with_status(label, fit.status)
        (dots,) = ax.plot(expected, observed, ".", markersize=4, label=name)
        ax.plot(expected, expected, linewidth=1, color=canvas.DATA, label="a perfect fit")
        ax.fill_between(expected, low, high, color=dots.get_color(), **canvas.BAND)
    else:
        canvas.say(ax, canvas.with_status("no tail is fitted", fit.status))
    return canvas.finish(ax, "fitted quantile", "observed loss", loc="upper left")


def mean_excess(losses: Table, *, confidence: float = 0.95, ax: "Axes | None" = None) -> "Axes":
    """The mean amount by which losses exceed each threshold from the median up, with a band.

    Where a GPD holds, it is a straight line of slope γ / (1 − γ). The band is the normal one of a
    mean of independent excesses.

    Args:
        losses: one series.
        confidence: of the band.
        ax: to draw on.

    Example:
        >>> import numpy as np, tailjax
        >>> losses = np.random.default_rng(0).pareto(3, 500)
        >>> tailjax.plot.mean_excess(losses).get_xlabel()
        'threshold'
    """
    series, z, ax = padded(losses), _z(confidence), canvas.axes(ax)
    top = -np.sort(-series[np.isfinite(series)])
    top = top[: top.size // 2 + 1]
    ks = np.flatnonzero(np.diff(top)) + 1  # the counts above each distinct threshold
    ks = ks[ks >= _LEAST_EXCESSES]
    if ks.size:
        heights = top - top[-1]
        mean, square = (np.cumsum(heights**j)[ks - 1] / ks for j in (1, 2))
        excess, error = mean - heights[ks], np.sqrt(np.maximum(square - mean**2, 0) / (ks - 1))
        (line,) = ax.plot(top[ks], excess, linewidth=1.4, label="observed")
        edges = excess - z * error, excess + z * error
        ax.fill_between(top[ks], *edges, color=line.get_color(), **canvas.BAND)
    else:
        canvas.say(ax, "too few distinct losses")
    return canvas.finish(ax, "threshold", "mean excess over it", loc="upper left")


def _z(confidence: float) -> float:
    return NormalDist().inv_cdf((1 + confidence_level(confidence)) / 2)


def _start(fit: StaticFit) -> float:
    """The chance at which the fitted tail begins, but at most 0.2; or 0.1 if there is none."""
    k, n = int(fit.k), int(fit.n)
    return min(k / n, 0.2) if 0 < k < n else 0.1


def _observed(fit: StaticFit) -> tuple[Floats, Floats]:
    """The largest losses, from a little before the fitted tail, and their chances."""
    n = int(fit.n)
    losses = np.asarray(fit._sample.descending, float)[: min(int(1.2 * _start(fit) * n) + 1, n)]
    return losses, np.arange(1, losses.size + 1) / (n + 1)


def _peaks(fit: StaticFit) -> tuple[Floats, Floats] | None:
    """Levels and the rates at which clusters were seen to pass them, if the fit counts those."""
    if isinstance(fit, acer.Fit):
        levels, rates = np.asarray(fit.cluster_rates.levels), np.asarray(fit.cluster_rates.rates)
        return levels[rates > 0], rates[rates > 0]
    if isinstance(fit, gev.Fit):
        peaks = -np.sort(-np.asarray(fit.maxima)[np.asarray(fit._known)])
        rows = (peaks.size + 1) * float(fit.block)
    elif isinstance(fit, gpd.Fit) and fit._peaks is not None:
        peaks, rows = np.asarray(fit._peaks), int(fit.n) + 1
    else:
        return None
    peaks = peaks[~np.isnan(peaks)]
    return peaks, np.arange(1, peaks.size + 1) / rows


def _curves(fit: StaticFit, rates: Floats, confidence: float, *, clusters: bool) -> Any:
    """The level at each rate of exceedances or of clusters, and the edges of its band."""
    with in_precision_of(fit.evi):
        return jax.device_get(_levels(clusters, fit, rates, confidence))


@tuned(0)
def _levels(
    clusters: bool, fit: StaticFit, rates: ArrayLike, confidence: ArrayLike
) -> tuple[Array, ...]:
    if clusters:
        return fit.return_level(1 / rates), *fit.return_interval(1 / rates, confidence)
    return fit.value_at_risk(rates), *fit.interval(rates, confidence)

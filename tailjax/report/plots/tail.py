"""The largest losses, alone or under a static fit to them."""

from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from tailjax._types import Table
from tailjax.engine.compiling import ahead, tuned
from tailjax.files.frames.floats import Floats
from tailjax.report.plots import canvas
from tailjax.report.plots.subjects import in_precision_of, padded, require_one
from tailjax.tables.arguments import confidence_level, number_above_one
from tailjax.tails.acer import fit as acer
from tailjax.tails.base import StaticFit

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
    label: str = "fit",
    confidence: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """The loss exceeded once in each period, with its band, up to `longest` rows.

    By default that is five times the data's length. The i-th largest of n losses is drawn at
    (n + 1) / i. An ACER fit counts a cluster once, so it lies below them where losses cluster.
    """
    require_one(fit, StaticFit, _MAKER)
    longest = 5 * max(int(fit.n), 10) if longest is None else number_above_one(longest, "longest")
    confidence, ax = confidence_level(confidence), canvas.axes(ax)
    losses, chances = _observed(fit)
    periods = np.geomspace(min(1 / _start(fit), longest**0.5), longest, _POINTS)
    levels, low, high = _curves(fit, 1 / periods, confidence, clusters=isinstance(fit, acer.Fit))
    shown = chances >= 1 / longest
    ax.plot(
        1 / chances[shown], losses[shown], ".", markersize=4, color=canvas.DATA, label="observed"
    )
    if np.isfinite(levels).any():
        (line,) = ax.plot(periods, levels, label=canvas.with_status(label, fit.status))
        ax.fill_between(periods, low, high, color=line.get_color(), **canvas.BAND)
    else:
        canvas.say(ax, canvas.with_status("no tail is fitted", fit.status))
    if shown.any():
        canvas.log_scale(ax, "x")
    return canvas.finish(ax, "return period, in rows", "return level", loc="upper left")


def quantile_quantile(
    fit: StaticFit, *, label: str = "fit", confidence: float = 0.95, ax: "Axes | None" = None
) -> "Axes":
    """The losses in the fitted tail against the fit's quantiles. A good fit is on the diagonal.

    The i-th largest of n losses is set against the VaR at i / (n + 1). The band is where the fit
    expects each of them, if days are independent.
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


def prepare_bands(fit: StaticFit) -> None:
    """Begin to compile what `fitted_tail` needs."""
    ahead(lambda: _levels(False, fit, np.zeros(_POINTS), 0.95))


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

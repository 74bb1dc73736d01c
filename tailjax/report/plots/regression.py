"""The plots that a regression is judged by."""

from statistics import NormalDist
from typing import TYPE_CHECKING

import jax
import numpy as np
from jax.typing import ArrayLike

from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats
from tailjax.report.plots import canvas
from tailjax.report.plots.subjects import in_precision_of, require_one
from tailjax.tails.regression.fit import Prediction, Regression
from tailjax.verbs.arguments import confidence_level, number_above_one

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAKER = "a regression, such as gev.regress(maxima, location=years)"
_POINTS = 128  # the most observations at whose regressors the curves are worked out


def fitted_levels(
    fit: Regression,
    x: ArrayLike | None = None,
    period: float = 100,
    *,
    confidence: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """The observations, with the median and a return level that the fit gives at their regressors.

    Half of the dots should lie above the median, all along the axis.

    Args:
        fit: one regression.
        x: each observation's place on the axis, such as its year. By default its number.
        period: of the return level, in observations.
        confidence: of that level's band.
        ax: to draw on.

    Example:
        >>> import numpy as np, tailjax
        >>> years = np.arange(1950, 2020)
        >>> maxima = np.random.default_rng(0).gumbel(0.02 * years)
        >>> fit = tailjax.gev.regress(maxima, location=years)
        >>> tailjax.plot.fitted_levels(fit, years).get_ylabel()
        'level'
    """
    require_one(fit, Regression, _MAKER)
    period, confidence = number_above_one(period, "period"), confidence_level(confidence)
    problem, units = jax.device_get((fit._problem, fit._units))
    places = np.arange(problem.used.size) if x is None else np.asarray(x)
    if places.shape != problem.used.shape:
        raise InputError(
            f"x needs a place for each of the {problem.used.size:,} observations, but has shape "
            f"{places.shape}."
        )
    ax, used = canvas.axes(ax), np.flatnonzero(problem.used)
    if np.isnan(fit.log_likelihood):
        canvas.say(ax, canvas.with_status("nothing is fitted", fit.status))
    else:
        values = units.origin + units.unit * problem.values[used]
        ax.plot(places[used], values, ".", markersize=4, color=canvas.DATA, label="observed")
        in_order = used[np.argsort(places[used])]
        drawn = in_order[np.linspace(0, used.size - 1, _POINTS).round().astype(int)]
        rows = units.centres + units.spreads * problem.design.T[drawn]
        with in_precision_of(fit.log_likelihood):
            at = Prediction(fit, rows)
            median, level = np.asarray(at.return_level(np.array([2, period]))).T
            low, high = at.return_interval(period, confidence)
        ax.plot(places[drawn], median, label=canvas.with_status("median", fit.status))
        (line,) = ax.plot(places[drawn], level, label=f"once in {period:,g}")
        ax.fill_between(places[drawn], low, high, color=line.get_color(), **canvas.BAND)
    return canvas.finish(ax, "observation" if x is None else "", "level", loc="upper left")


def residual_quantiles(
    fit: Regression, *, label: str = "fit", confidence: float = 0.95, ax: "Axes | None" = None
) -> "Axes":
    """A regression's sorted residuals against the exponential's. A good fit is on the diagonal.

    Args:
        fit: one regression.
        label: of the dots in the legend.
        confidence: of the band, in which each residual is expected.
        ax: to draw on.

    Example:
        >>> import numpy as np, tailjax
        >>> years = np.arange(1950, 2020)
        >>> maxima = np.random.default_rng(0).gumbel(0.02 * years)
        >>> fit = tailjax.gev.regress(maxima, location=years)
        >>> tailjax.plot.residual_quantiles(fit).get_ylabel()
        'residual'
    """
    require_one(fit, Regression, _MAKER)
    with in_precision_of(fit.log_likelihood):
        residuals: Floats = np.asarray(fit.residuals)
    residuals, ax = -np.sort(-residuals[~np.isnan(residuals)]), canvas.axes(ax)
    # The i-th largest is a sum of exponential variables over j, for j from i to n (Rényi).
    steps = 1 / np.arange(residuals.size, 0, -1)
    expected, variance = (np.cumsum(x)[::-1] for x in (steps, steps**2))
    z = NormalDist().inv_cdf((1 + confidence_level(confidence)) / 2)
    error = np.sqrt(variance) / (3 * expected)  # of its cube root, which is all but normal
    low, high = (expected * (1 - error**2 + x * error) ** 3 for x in (-z, z))
    if residuals.size:
        name = canvas.with_status(label, fit.status)
        (dots,) = ax.plot(expected, residuals, ".", markersize=4, label=name)
        ax.plot(expected, expected, linewidth=1, color=canvas.DATA, label="a perfect fit")
        ax.fill_between(expected, low, high, color=dots.get_color(), **canvas.BAND)
    else:
        canvas.say(ax, canvas.with_status("nothing is fitted", fit.status))
    return canvas.finish(ax, "exponential quantile", "residual", loc="upper left")

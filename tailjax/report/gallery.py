"""The plots by which to judge a fitted tail, each as a PNG."""

import io
from base64 import b64encode
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

from tailjax._compiling import optimizing
from tailjax._diagnostics import muted
from tailjax._extras import require
from tailjax.dynamic.caviar import fit as caviar
from tailjax.dynamic.kernel import fit as kernel
from tailjax.files.frames.floats import Floats
from tailjax.report.plots import over_k
from tailjax.report.plots.canvas import DATA
from tailjax.report.plots.days import news_impact
from tailjax.report.plots.rates import acer_functions
from tailjax.report.plots.second_order import rho_path
from tailjax.report.plots.subjects import fitted
from tailjax.report.plots.tail import fitted_tail, mean_excess, return_levels
from tailjax.verbs.estimates.estimators import Estimator
from tailjax.verbs.forecasts.forecasters import ConfiguredForecaster

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INCHES, _DPI = (5.4, 3.2), 130


class Picture(NamedTuple):
    caption: str
    base64: str


@muted()  # the plots check their series again, and out of its context
@optimizing(False)
def of_tail(
    series: Floats,
    p: float,
    estimators: Sequence[Estimator],
    days: int = 1,
    per_year: float | None = None,
) -> list[Picture]:
    """The first method's tail, the paths over k, and any method's own plot, of a padded series."""
    if np.isinf(series).any():
        return []
    lead = next((x for x in estimators if not x.own), Estimator("auto"))  # a user's has no curves
    fit = fitted(lead, series, days, per_year)
    paths = over_k.Paths.of(series, over_k.USUAL, p)
    plots: dict[str, Callable[..., Any]] = {
        "The fitted tail, with its 95% band": partial(fitted_tail, fit, label=lead.name),
        "The mean excess, which is straight where a GPD holds": partial(mean_excess, series),
        "The tail index over k": partial(over_k.draw, paths, of_var=False),
        "The quantile over k": partial(over_k.draw, paths, of_var=True),
    }
    for estimator in estimators:
        if estimator.name in ("ppd", "reduced_bias"):
            plots["The second-order shape over k"] = partial(rho_path, series)
        if estimator.name == "acer":
            plots["ACER functions"] = partial(acer_functions, fitted(estimator, series, days))
    return [_picture(*plot) for plot in plots.items()]


@muted()
@optimizing(False)
def of_record(
    series: Floats, estimators: Sequence[Estimator], longest: float, per_year: float | None
) -> list[Picture]:
    """Each method's return levels up to `longest` rows over its data, and ACER's functions."""
    if np.isinf(series).any() or not longest > 1:
        return []
    if per_year is None or longest < per_year:
        draw = partial(return_levels, longest=longest)
    else:
        draw = partial(return_levels, longest=longest / per_year, rows_per_year=per_year)
    fits = {x.name: fitted(x, series, per_year=per_year) for x in estimators}
    plots: dict[str, Callable[..., Any]] = {
        f"Return levels by {name}, with their 95% band": partial(
            _with_largest, partial(draw, fit, label=name), series
        )
        for name, fit in fits.items()
    }
    if "acer" in fits:
        plots["ACER functions"] = partial(acer_functions, fits["acer"])
    plots["The mean excess, which is straight where a GPD holds"] = partial(mean_excess, series)
    return [_picture(*plot) for plot in plots.items()]


@muted()
@optimizing(False)
def of_news(daily: Floats, p: float, method: ConfiguredForecaster) -> list[Picture]:
    """The news impact curve of CAViaR or a kernel. With regressors there is no one curve."""
    source, options = method.program.source, method.program.options
    if source not in ("caviar", "kernel") or method.regressors is not None or np.isinf(daily).any():
        return []
    fit: caviar.Fit | kernel.Fit
    with jax.enable_x64(True):
        if source == "caviar":
            fit = caviar.fit(daily, p, options.model)
        else:
            fit = kernel.fit(daily, p, options.smoother, bandwidth=options.bandwidth)
    return [_picture("News impact on one day's VaR, fitted to all rows", partial(news_impact, fit))]


def _with_largest(draw: Callable[..., Any], series: Floats, *, ax: "Axes") -> "Axes":
    """A plot of return levels with a line at the largest loss, which a wide band can't dwarf."""
    draw(ax=ax)
    if not np.isnan(series).all():
        largest, (low, high) = np.nanmax(series), ax.get_ylim()
        ax.axhline(largest, color=DATA, linestyle=":", linewidth=1, label="largest observed")
        reach = largest - np.nanmedian(series)
        if reach > 0:
            top = np.clip(high, largest + 0.1 * reach, largest + 3 * reach)
            ax.set_ylim(max(low, np.nanmin(series)), top)
        ax.legend(loc="upper left", fontsize="small", frameon=False)
    return ax


def _picture(caption: str, draw: Callable[..., Any]) -> Picture:
    """What `draw` makes on a figure that pyplot never sees."""
    figure = require("matplotlib.figure", "plot", "plotting").Figure(_INCHES, _DPI, layout="tight")
    ax = draw(ax=figure.subplots())
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize="small")
    if ax.get_xscale() == "linear":  # amounts of money have long labels
        ax.locator_params(axis="x", nbins=5)
    ax.minorticks_off()  # which would take much of the time to draw
    canvas = require("matplotlib.backends.backend_agg", "plot", "plotting").FigureCanvasAgg(figure)
    canvas.draw()
    image = require("PIL.Image", "plot", "plotting").fromarray(np.asarray(canvas.buffer_rgba()))
    png = io.BytesIO()
    image.convert("RGB").quantize(256, method=1).save(png, "png")  # a palette keeps it small
    return Picture(caption, b64encode(png.getvalue()).decode())

"""The report's plots: which series get them, and each as a PNG."""

import io
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import Executor, Future
from functools import partial
from itertools import zip_longest
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from tailjax._compiling import optimizing
from tailjax._extras import require
from tailjax.dynamic.caviar import fit as caviar
from tailjax.dynamic.kernel import fit as kernel
from tailjax.files.frames.floats import Floats
from tailjax.report.findings import Findings
from tailjax.report.plots import over_k
from tailjax.report.plots.days import forecasts, news_impact
from tailjax.report.plots.rates import acer_functions
from tailjax.report.plots.second_order import rho_path
from tailjax.report.plots.subjects import fitted, padded
from tailjax.report.plots.tail import fitted_tail, return_levels
from tailjax.verbs.estimates.estimators import ESTIMATORS

_INCHES, _WIDE_INCHES, _DPI = (5.4, 3.2), (11, 2.9), 130
_Plot = tuple[str, Callable[..., object]]


class Picture(NamedTuple):
    caption: str
    png: Future[bytes]
    wide: bool


def worth_a_look(found: Findings, count: int) -> list[Hashable]:
    """The head of each of the report's lists in turn, of the series that have a tail to show."""
    has_tail = pd.concat([x["VaR"] for x in found.estimates.values()], axis=1).gt(0).any(axis=1)
    lists = found.riskiest, found.failed, found.disputed, found.doubtful
    heads = [[name for name in names if has_tail[name]][:count] for names in lists]
    in_turn = (name for names in zip_longest(*heads) for name in names if name is not None)
    return list(dict.fromkeys(in_turn))[:count]


def _lead(tails: Iterable[str]) -> str:
    return next((x for x in tails if x in ESTIMATORS), "auto")  # a user's fit has no curves


def pictures(found: Findings, place: int, pool: Executor) -> list[Picture]:
    """Of the series at `place`."""
    book, unit = found.setting.book, 100 if found.setting.in_percent else 1
    own = slice(place, place + 1)
    row = unit * book.past_losses(own)[0]
    if np.isinf(row).any():
        return []
    daily = unit * book.losses(book.history(1), book.periods.latest[own])[0]
    with jax.enable_x64(True), optimizing(False):
        wide = _of_forecasts(found, place, pd.Series(row, book.index), unit)
        narrow = [
            *_of_tail(padded(row), found.p, list(found.estimates), book.days),
            *_of_news(found, daily),
        ]
        plots = [*((*x, True) for x in wide), *((*x, False) for x in narrow)]
        return [_picture(*plot, pool) for plot in plots]


def _of_forecasts(found: Findings, place: int, losses: pd.Series, unit: float) -> Iterator[_Plot]:
    var, shortfall = (unit * x.iloc[:, place] for x in (found.unseen.VaR, found.unseen.ES))
    status, days = found.tests[["status", "n"]].iloc[place]
    if days > 0 and (var > 0).sum() > (var < 0).sum() and not np.isinf(var).any():
        caption = f"{found.level} forecasts and their hits" + f" ({status})" * (status != "ok")
        shortfall = shortfall if (shortfall > 0).any() else None
        yield caption, partial(forecasts, losses, var, shortfall, kind="losses")


def _of_tail(series: Floats, p: float, tails: list[str], days: int) -> Iterator[_Plot]:
    """A method's own plot comes only with the method, because each takes seconds to compile."""
    fit = fitted(lead := _lead(tails), series, days)
    yield "The fitted tail, with its 95% band", partial(fitted_tail, fit, label=lead)
    yield "Return levels, with their 95% band", partial(return_levels, fit, label=lead)
    paths = over_k.Paths.of(series, over_k.USUAL, p)
    yield "The tail index over k", partial(over_k.draw, paths, of_var=False)
    yield "VaR over k", partial(over_k.draw, paths, of_var=True)
    if {"ppd", "reduced_bias"} & set(tails):
        yield "The second-order shape over k", partial(rho_path, series)
    if "acer" in tails:
        yield "ACER functions", partial(acer_functions, fitted("acer", series, days))


def _of_news(found: Findings, daily: Floats) -> Iterator[_Plot]:
    """With regressors, the day's return is not all the news, and there is no one curve."""
    method = found.setting.forecaster
    source, options = method.program.source, method.program.options
    if method.regressors is not None or np.isinf(daily).any():
        return
    fit: caviar.Fit | kernel.Fit
    if source == "caviar":
        fit = caviar.fit(padded(daily), found.p, options.model)
    elif source == "kernel":
        fit = kernel.fit(padded(daily), found.p, options.smoother, bandwidth=options.bandwidth)
    else:
        return
    yield "News impact on one day's VaR, fitted to all rows", partial(news_impact, fit)


def _picture(caption: str, draw: Callable[..., Any], wide: bool, pool: Executor) -> Picture:
    """On a figure that pyplot never sees."""
    figure = require("matplotlib.figure", "plot", "plotting").Figure(
        _WIDE_INCHES if wide else _INCHES, _DPI
    )
    figure.subplots_adjust(0.07 if wide else 0.15, 0.16, 0.96, 0.95)
    ax = draw(ax=figure.subplots())
    ax.spines[["top", "right"]].set_visible(False)
    # Minor ticks, and finding room for labels, would take much of the time to draw.
    ax.minorticks_off()
    ax.set_title("", y=1)
    ax.xaxis.set_label_coords(0.5, -0.12)
    ax.yaxis.set_label_coords(-0.055 if wide else -0.145, 0.5)
    drawn = require("matplotlib.backends.backend_agg", "plot", "plotting").FigureCanvasAgg(figure)
    drawn.draw()
    return Picture(caption, pool.submit(_png, np.asarray(drawn.buffer_rgba())), wide)


def _png(pixels: Any) -> bytes:
    """A palette of colours keeps the file small."""
    image, png = require("PIL.Image", "plot", "plotting").fromarray(pixels), io.BytesIO()
    image.convert("RGB").quantize(256, method=1).save(png, "png")
    return png.getvalue()

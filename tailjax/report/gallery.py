"""The report's plots: which series get them, and each as a PNG."""

import io
from collections.abc import Callable, Iterator
from functools import partial
from itertools import zip_longest
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from tailjax._extras import require
from tailjax.dynamic.caviar import fit as caviar
from tailjax.dynamic.kernel import fit as kernel
from tailjax.inputs.frames import Floats
from tailjax.report.days import forecasts, news_impact
from tailjax.report.findings import Findings
from tailjax.report.over_k import index_path, var_path
from tailjax.report.rates import acer_functions
from tailjax.report.second_order import rho_path
from tailjax.report.subjects import fitted, padded
from tailjax.report.tail import fitted_tail, return_levels
from tailjax.tables.forecasters import select

_INCHES, _WIDE_INCHES, _DPI = (5.4, 3.2), (11, 2.9), 130


class Picture(NamedTuple):
    caption: str
    png: bytes
    wide: bool


def worth_a_look(found: Findings, count: int) -> list[str]:
    """The head of each of the report's lists in turn, of the series that have a tail to show."""
    has_tail = pd.concat([x["VaR"] for x in found.estimates.values()], axis=1).gt(0).any(axis=1)
    lists = found.riskiest, found.failed, found.disputed, found.doubtful
    heads = [[name for name in names if has_tail[name]][:count] for names in lists]
    in_turn = (name for names in zip_longest(*heads) for name in names if name is not None)
    return list(dict.fromkeys(in_turn))[:count]


def pictures(found: Findings, name: str) -> list[Picture]:
    with jax.enable_x64(True):
        return [_picture(*plot) for plot in _plots(found, name)]


def _plots(found: Findings, name: str) -> Iterator[tuple[str, Callable[..., Any], bool]]:
    """A method's own plot comes only with the method, because each takes seconds to compile."""
    place, unit = list(found.tomorrow.index).index(name), 100 if found.in_percent else 1
    row = unit * found.losses.chunk(slice(place, place + 1))[0]
    if np.isinf(row).any():
        return

    series = padded(row)
    var, shortfall = (unit * x.iloc[:, place] for x in (found.unseen.VaR, found.unseen.ES))
    status, days = found.tests[["status", "n"]].iloc[place]
    if days > 0 and (var > 0).sum() > (var < 0).sum() and not np.isinf(var).any():
        caption = "Forecasts and their hits" + ("" if status == "ok" else f" ({status})")
        losses = pd.Series(row, found.losses.index)
        yield caption, partial(forecasts, losses, var, shortfall, kind="losses"), True
    lead = next(iter(found.estimates))
    fit = fitted(lead, series)
    yield "The fitted tail, with its 95% band", partial(fitted_tail, fit, label=lead), False
    yield "Return levels, with their 95% band", partial(return_levels, fit, label=lead), False
    yield "The tail index over k", partial(index_path, series), False
    yield "VaR over k", partial(var_path, series, found.p), False
    if {"ppd", "reduced_bias"} & set(found.estimates):
        yield "The second-order shape over k", partial(rho_path, series), False
    if "acer" in found.estimates:
        yield "ACER functions", partial(acer_functions, fitted("acer", series)), False
    if dynamic := _dynamic_fit(found, series):
        yield "News impact, fitted to all rows", partial(news_impact, dynamic), False


def _dynamic_fit(found: Findings, series: Floats) -> caviar.Fit | kernel.Fit | None:
    given = {x: found.forecasting.get(x) for x in ("model", "smoother", "bandwidth")}
    method = found.forecasting.get("method", "auto")
    chosen = select(method, {x: value for x, value in given.items() if value})
    name, options = chosen.name, chosen.program.options
    if name == "caviar":
        return caviar.fit(series, found.p, options.model)
    if name == "kernel":
        return kernel.fit(series, found.p, options.smoother, bandwidth=options.bandwidth)
    return None


def _picture(caption: str, draw: Callable[..., Any], wide: bool) -> Picture:
    """On a figure that pyplot never sees. A palette of colours keeps the file small."""
    figure = require("matplotlib.figure", "plot", "plotting").Figure(
        _WIDE_INCHES if wide else _INCHES, _DPI
    )
    figure.subplots_adjust(0.07 if wide else 0.15, 0.16, 0.96, 0.95)
    draw(ax=figure.subplots()).spines[["top", "right"]].set_visible(False)
    drawn = require("matplotlib.backends.backend_agg", "plot", "plotting").FigureCanvasAgg(figure)
    drawn.draw()
    image = require("PIL.Image", "plot", "plotting").fromarray(np.asarray(drawn.buffer_rgba()))
    png = io.BytesIO()
    image.convert("RGB").quantize(256, method=1).save(png, "png")
    return Picture(caption, png.getvalue(), wide)

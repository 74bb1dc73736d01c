"""Estimates against k, the number of largest losses that they rest on."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np
from jax import Array

from tailjax._choices import choice
from tailjax._compiling import tuned
from tailjax._types import Table
from tailjax.files.frames.floats import Floats
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.status import Status, answer_status, first_fault
from tailjax.report.plots import canvas
from tailjax.report.plots.subjects import padded, sample_of
from tailjax.tails.ppd import fit as ppd
from tailjax.tails.spliced import LEAST_EXCEEDANCES
from tailjax.verbs.arguments import listed, probability
from tailjax.verbs.estimates.estimators import Estimator

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_METHODS = ("auto", "gpd", "hill", "ppd", "reduced_bias")
USUAL, _USUAL_P = ("hill", "reduced_bias"), 0.01
_POINTS, _MOST_CELLS = 128, 2**20
K_LABEL = "k, the number of largest losses used"
TOO_FEW = "too few distinct positive losses"


class _Path(NamedTuple):
    evi: Array
    var: Array
    status: Array


class Paths(NamedTuple):
    """What both plots show of a padded series. With too few losses there is no path."""

    series: Floats
    p: float
    by_method: dict[str, _Path]
    stable: Any = None  # the PPD's fit
    stable_var: Any = None

    @classmethod
    def of(cls, series: Floats, method: Any, p: float) -> "Paths":
        names = [choice(x, _METHODS, "method") for x in listed(method, "method")]
        if too_few(series):
            return cls(series, p, {})
        with jax.enable_x64(True):
            sample, grid = sample_of(series), levels(series, np.geomspace)
            by_method = {name: _path(Estimator(name), sample, grid, p) for name in names}
            return cls(series, p, by_method, *_stable(sample, p))


def index_path(
    losses: Table, method: str | Sequence[str] = USUAL, *, ax: "Axes | None" = None
) -> "Axes":
    """Each method's extreme value index over k, with the PPD's path and its stable region.

    A path is dotted where the fit at that k is not ok. `method` may name "hill", "reduced_bias",
    "gpd", "ppd" and "auto".

    Args:
        losses: one series.
        method: a name, or several.
        ax: to draw on.

    Example:
        >>> import numpy as np, tailjax
        >>> losses = np.random.default_rng(0).pareto(3, 500)
        >>> tailjax.plot.index_path(losses, "hill").get_xscale()
        'log'
    """
    return draw(Paths.of(padded(losses), method, _USUAL_P), of_var=False, ax=ax)


def var_path(
    losses: Table, p: float = 0.01, method: str | Sequence[str] = USUAL, *, ax: "Axes | None" = None
) -> "Axes":
    """Each method's VaR over k, as in `index_path`. The stable region is that of the index.

    Below k = n p the VaR lies under the threshold, so each path is the empirical quantile there.
    "reduced_bias" draws Gomes and Pestana's Eq. 1.16, and their Eq. 1.14 beside it.

    Args:
        losses: one series.
        p: the probability of exceeding the VaR.
        method: a name, or several.
        ax: to draw on.

    Example:
        >>> import numpy as np, tailjax
        >>> losses = np.random.default_rng(0).pareto(3, 500)
        >>> tailjax.plot.var_path(losses, 0.01, "hill").get_ylabel()
        'VaR at p = 0.01'
    """
    return draw(Paths.of(padded(losses), method, probability(p)), of_var=True, ax=ax)


def too_few(series: Floats) -> bool:
    return np.unique(series[series > 0]).size <= LEAST_EXCEEDANCES + 1


def levels(series: Floats, spacing: Callable[..., Floats]) -> Any:
    """A fixed number of k, up to the last that has a positive threshold."""
    last = np.count_nonzero(series > 0) - 1
    return spacing(LEAST_EXCEEDANCES, last, _POINTS).round().astype(np.int32)


def draw(paths: Paths, *, of_var: bool, ax: "Axes | None") -> "Axes":
    """The VaR, or else the index."""
    series, p, ax = paths.series, paths.p, canvas.axes(ax)
    ylabel = f"VaR at p = {p:g}" if of_var else "extreme value index γ"
    if not paths.by_method:
        canvas.say(ax, TOO_FEW)
        return canvas.finish(ax, K_LABEL, ylabel)

    ks, first = np.unique(levels(series, np.geomspace), return_index=True)
    telling, doubtful = [], False
    for name, path in paths.by_method.items():
        evi, var, status = (np.asarray(x)[first] for x in path)
        curves, ok = {name: var if of_var else evi}, status == Status.OK
        if name == "reduced_bias" and of_var:
            depths = np.log(ks / (p * np.count_nonzero(~np.isnan(series))))
            plain = -np.sort(-series)[ks] * np.exp(evi * depths)
            curves["reduced_bias, Eq. 1.14"] = np.where(depths > 0, plain, var)
        for label, curve in curves.items():
            (line,) = ax.plot(ks, np.where(ok, curve, np.nan), linewidth=1.4, label=label)
            ax.plot(ks, curve, ":", linewidth=1, color=line.get_color())
            telling.append(curve[ok | (ks <= ks[-1] / 3)])
        doubtful |= not ok.all()
    telling.append(_stable_region(ax, paths.stable, paths.stable_var if of_var else None))
    if doubtful:
        ax.plot([], [], ":", linewidth=1, color=canvas.DATA, label="not ok at that k")
    canvas.log_scale(ax, "x")
    _zoom(ax, np.concatenate(telling))
    return canvas.finish(ax, K_LABEL, ylabel, loc="upper left", ncols=2)


@tuned(0)
def _path(estimator: Estimator, sample: Sample, ks: Array, p: float) -> _Path:
    def at(k: Array) -> _Path:
        fit = estimator(sample, k)
        var = fit.value_at_risk(p)
        return _Path(fit.evi, var, first_fault(fit.status, answer_status(var)))

    path: _Path = jax.lax.map(at, ks, batch_size=_MOST_CELLS // sample.descending.size + 1)
    return path


@tuned()
def _stable(sample: Sample, p: float) -> tuple[ppd.Fit, Array]:
    fit = ppd.fit_sorted(sample)
    return fit, fit.value_at_risk(p)


def _stable_region(ax: "Axes", fit: ppd.Fit, var: Array | None) -> Floats:
    """Shade it and draw the PPD's answer across it. Returns the values that must stay in view."""
    if np.isnan(np.asarray(fit.evi)):
        return np.empty(0)
    ks, path = np.asarray(fit.ks), np.asarray(fit.path)
    inside = slice(int(fit.region.start), int(fit.region.stop))
    ends, answer = ks[inside][[0, -1]], float(fit.evi if var is None else var)
    status = int(fit.status) or (Status.OK if answer > 0 else Status.NOT_POSITIVE)
    ax.axvspan(*ends, color=canvas.DATA, label="stable region", **canvas.BAND)
    if var is None:
        ax.plot(ks, path, "o", markersize=3, color=canvas.DATA, label="ppd at each k")
    label = canvas.with_status(f"ppd: {answer:.3g}", status)
    ax.plot(ends, [answer, answer], "|-", color="black", linewidth=1.6, label=label)
    return np.append(path[inside] if var is None else [], answer)


def _zoom(ax: "Axes", values: Floats) -> None:
    """Leave out the bias at the largest k, which is unbounded, and leave room for the legend."""
    values = values[np.isfinite(values)]
    if not values.size:
        canvas.say(ax, "no k gives a fit")
    elif (span := np.ptp(values)) > 0:
        ax.set_ylim(values.min() - 0.15 * span, values.max() + 0.6 * span)

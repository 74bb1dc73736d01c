"""What the plots share in their looks. matplotlib is imported only to draw."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from tailjax._extras import require
from tailjax.errors import InputError
from tailjax.numerics.status import Status, words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DATA, ALARM = "#555b63", "#c62828"
_PLAIN = "{x:,.12g}"
BAND: dict[str, Any] = {"alpha": 0.16, "linewidth": 0}


def axes(ax: "Axes | None") -> "Axes":
    if ax is None:
        ax = require("matplotlib.pyplot", "plot", "plotting").subplots(layout="constrained")[1]
    if not isinstance(ax, require("matplotlib.axes", "plot", "plotting").Axes):
        raise InputError(f"ax must be one matplotlib Axes, but got {type(ax).__name__}.")
    drawn_on: Axes = ax
    return drawn_on


def with_status(label: str, status: Any) -> str:
    """A legend's entry, which gives the status unless that is ok."""
    return label if int(status) == Status.OK else f"{label} ({words(np.asarray(status))})"


def log_scale(ax: "Axes", which: Literal["x", "y"]) -> None:
    """A log axis marked in plain numbers: 1, 2, 5 over a short range, else powers of ten."""
    from matplotlib import ticker

    ax.set(**{f"{which}scale": "log"})
    axis = ax.xaxis if which == "x" else ax.yaxis
    low, high = axis.get_view_interval()
    if high < 4 * low:
        axis.set_major_locator(ticker.MaxNLocator(5))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axis.set_major_formatter(ticker.StrMethodFormatter(_PLAIN))
    axis.set_minor_formatter(ticker.NullFormatter())


def finish(ax: "Axes", xlabel: str, ylabel: str, **legend: Any) -> "Axes":
    """Label the axes. The legend has each entry once, however many fits share the axes."""
    from matplotlib import ticker

    ax.set(xlabel=xlabel, ylabel=ylabel)
    for axis in (ax.xaxis, ax.yaxis):  # amounts of money are written out
        is_number = type(axis.get_major_formatter()) is ticker.ScalarFormatter
        if is_number and np.abs(axis.get_view_interval()).max() >= 1e4:
            axis.set_major_formatter(ticker.StrMethodFormatter(_PLAIN))
    ax.grid(alpha=0.25)
    handles, labels = ax.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        ax.legend(entries.values(), entries.keys(), fontsize="small", **legend)
    return ax


def say(ax: "Axes", reason: str) -> None:
    """Explain a plot that has no curve."""
    box = {"facecolor": "white", "edgecolor": "none"}
    ax.text(0.5, 0.6, reason, transform=ax.transAxes, ha="center", color=ALARM, bbox=box)

"""The estimates of the second-order parameters ρ and β, and the statistics that they rest on."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import jax
import numpy as np

from tailjax._compiling import tuned
from tailjax._types import Table
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats
from tailjax.report.plots import canvas
from tailjax.report.plots.over_k import K_LABEL, TOO_FEW, levels, too_few
from tailjax.report.plots.subjects import padded
from tailjax.tails.hill import paths
from tailjax.tails.hill.log_moments import within_range
from tailjax.tails.ppd import second_order
from tailjax.verbs.arguments import listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_rho, _beta = tuned()(paths.rho), tuned()(paths.beta)


def rho_path(
    losses: Table, tau: float | Sequence[float] = (0, 1), *, ax: "Axes | None" = None
) -> "Axes":
    """The second-order shape ρ over k, for each τ. It settles, if at all, at the largest k.

    Args:
        losses: one series.
        tau: the tuning parameter τ, or several.
        ax: to draw on.

    Example:
        >>> import numpy as np, tailjax
        >>> losses = np.random.default_rng(0).pareto(3, 500)
        >>> tailjax.plot.rho_path(losses).get_ylabel()
        'second-order shape ρ'
    """
    series, taus = padded(losses), [float(value) for value in listed(tau, "tau")]
    ax = canvas.axes(ax)
    if too_few(series):
        canvas.say(ax, TOO_FEW)
    else:
        with jax.enable_x64(True):
            rhos = {f"τ = {x:g}": _rho(series, x) for x in taus}
        ax.set_ylim(-max(3, 2 * _draw(ax, series, rhos)), 0.1)
    return canvas.finish(ax, K_LABEL, "second-order shape ρ")


def beta_path(
    losses: Table, tau: float | Sequence[float] = (0, 1), *, ax: "Axes | None" = None
) -> "Axes":
    """The second-order scale β over k, given the ρ̂ that `reduced_bias` takes for each τ.

    Args:
        losses: one series.
        tau: the tuning parameter τ, or several.
        ax: to draw on.

    Example:
        >>> import numpy as np, tailjax
        >>> losses = np.random.default_rng(0).pareto(3, 500)
        >>> tailjax.plot.beta_path(losses).get_ylabel()
        'second-order scale β'
    """
    series, taus = padded(losses), [float(value) for value in listed(tau, "tau")]
    ax = canvas.axes(ax)
    if too_few(series):
        canvas.say(ax, TOO_FEW)
    else:
        high = int(np.count_nonzero(series > 0) ** 0.999)
        with jax.enable_x64(True):
            rhos = {x: float(within_range(_rho(series, x)[high])) for x in taus}
            betas = {f"τ = {x:g}, ρ = {rho:.2f}": _beta(series, rho) for x, rho in rhos.items()}
        reach = max(2, 2 * _draw(ax, series, betas))
        ax.set_ylim(-reach, reach)
    return canvas.finish(ax, K_LABEL, "second-order scale β")


def _draw(ax: "Axes", series: Floats, named: Mapping[str, object]) -> float:
    """Draw each path, and give their size at large k. Poles at small k would flatten that part."""
    # Until the largest losses differ, the statistics are 0/0.
    ks = np.arange(np.count_nonzero(series == np.nanmax(series)), np.count_nonzero(series > 0))
    values = np.array([np.asarray(path)[ks] for path in named.values()])
    for label, path in zip(named, values, strict=True):
        ax.plot(ks, path, linewidth=1.2, label=label)
    settled = np.abs(values[:, len(ks) // 2 :])
    return float(np.quantile(np.where(np.isfinite(settled), settled, 0), 0.9))


def alpha_path(
    losses: Table, alpha: float | Sequence[float] = (1, 2, 3, 5), *, ax: "Axes | None" = None
) -> "Axes":
    """Berning's γ̂⁽ᵅ⁾ over k, for each α. α = 1 is Hill's; the flattest path gives ρ̂₅.

    Args:
        losses: one series.
        alpha: the power, or several.
        ax: to draw on.

    Example:
        >>> import numpy as np, tailjax
        >>> losses = np.random.default_rng(0).pareto(3, 500)
        >>> tailjax.plot.alpha_path(losses).get_xlabel()
        'k, the number of largest losses used'
    """
    series, alphas = padded(losses), np.array(listed(alpha, "alpha"), float)
    if not (alphas > 0).all():
        raise InputError(f"alpha must be positive, such as 2.5, but got {alpha}.")
    ax = canvas.axes(ax)
    if too_few(series):
        canvas.say(ax, TOO_FEW)
    else:
        grid = levels(series, np.linspace)
        with jax.enable_x64(True):
            table = np.asarray(second_order.gamma_alpha(series, alphas, grid))
        for value, path in zip(alphas, table.T, strict=True):
            ax.plot(grid, path, linewidth=1.2, label=f"α = {value:g}")
        ax.set_ylim(0, 1.5 * np.nanmax(table[len(grid) // 2]))
    return canvas.finish(ax, K_LABEL, "extreme value index γ", loc="upper left")


def sigma_curve(losses: Table, *, ax: "Axes | None" = None) -> "Axes":
    """Berning's Σ(α), how far γ̂⁽ᵅ⁾ strays over k. Its first dip is α̂, which gives ρ̂₅.

    Args:
        losses: one series.
        ax: to draw on.

    Example:
        >>> import numpy as np, tailjax
        >>> losses = np.random.default_rng(0).pareto(3, 500)
        >>> tailjax.plot.sigma_curve(losses).lines[0].get_label()
        'Σ(α)'
    """
    series, ax = padded(losses), canvas.axes(ax)
    if too_few(series):
        canvas.say(ax, TOO_FEW)
    else:
        alphas = 1.9 + np.geomspace(0.1, 13.1, 96)
        with jax.enable_x64(True):
            sigma = np.asarray(second_order.sigma_alpha(series, alphas))
        ax.plot(alphas, sigma, linewidth=1.4, label="Σ(α)")
        dips = np.flatnonzero((sigma[1:-1] < sigma[:-2]) & (sigma[1:-1] <= sigma[2:])) + 1
        for dip in dips[:1]:
            ax.plot(alphas[dip], sigma[dip], "o", label=f"first dip, at {alphas[dip]:.2f}")
        if (sigma > 0).any():
            ax.set_yscale("log")
    return canvas.finish(ax, "α", "squared deviations of the index over k")

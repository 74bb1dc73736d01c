"""Slow, obvious versions of what the package computes fast, and data to try them on."""

import os

import jax
import numpy as np
import pytest
from scipy import special, stats

exhaustive = pytest.mark.skipif(
    not os.environ.get("TAILJAX_EXHAUSTIVE"), reason="slow to compile; set TAILJAX_EXHAUSTIVE=1"
)
QUICK_TO_COMPILE = {"xla_backend_optimization_level": 0}

STEPS = {
    "symmetric_absolute": lambda b, v, y, *_: b[0] + b[1] * v + b[2] * abs(y),
    "asymmetric_slope": lambda b, v, y, *_: b[0] + b[1] * v + b[2] * max(y, 0) - b[3] * min(y, 0),
    "indirect_garch": lambda b, v, y, *_: (b[0] + b[1] * v**2 + b[2] * y**2) ** 0.5,
    "ar_tgarch": lambda b, v, y, *_: (
        b[0] * y + (b[1] + b[2] * v**2 + b[3] * y**2 + b[4] * y**2 * (y < 0)) ** 0.5
    ),
    "adaptive": lambda b, v, y, p, g: v + b[0] * (special.expit(-g * (y + v)) - p),
}


def caviar_path(model, params, losses, p, steepness=None):
    """VaR for each day and the day after."""
    first = np.sort(losses[~np.isnan(losses)][:300])[::-1]
    path, params = [first[max(round(len(first) * p), 1) - 1]], np.asarray(params).tolist()
    for loss in losses.tolist():
        var = path[-1]
        path.append(var if loss != loss else STEPS[model](params, var, -loss, p, steepness))
    return np.array(path)


def check_loss(losses, var, p):
    return np.nanmean((p - (losses > var)) * (var - losses))


def coverage_statistic(hit, p):
    fitted = stats.binom.logpmf(hit.sum(), len(hit), hit.mean())
    return 2 * (fitted - stats.binom.logpmf(hit.sum(), len(hit), p))


def independence_statistic(hit):
    def log_likelihood(days):
        return stats.bernoulli.logpmf(days, days.mean()).sum() if len(days) else 0

    before, after = hit[:-1], hit[1:]
    apart = log_likelihood(after[before]) + log_likelihood(after[~before])
    return 2 * (apart - log_likelihood(after))


def dq_test(hit, var, p, lags=4):
    """The statistic and its degrees of freedom."""
    y = hit - p
    earlier = [y[lags - lag : -lag] for lag in range(1, lags + 1)]
    x = np.column_stack([np.ones(len(y) - lags), var[lags:], *earlier])
    coefficients, _, rank, _ = np.linalg.lstsq(x, y[lags:], rcond=1e-10)
    return np.sum((x @ coefficients) ** 2) / (p * (1 - p)), rank


def garch(rng, n, series=None):
    """GJR-GARCH returns with Student shocks, and each day's standard deviation."""
    shocks = rng.standard_t(6, (n, series or 1)) / 1.5**0.5
    sigma = np.ones_like(shocks)
    for t in range(1, n):
        y = sigma[t - 1] * shocks[t - 1]
        sigma[t] = np.sqrt(0.04 + 0.86 * sigma[t - 1] ** 2 + (0.04 + 0.12 * (y < 0)) * y**2)
    returns = sigma * shocks
    return (returns, sigma) if series else (returns[:, 0], sigma[:, 0])


def padded(values, size):
    return np.pad(np.asarray(values, float), (0, size - len(values)), constant_values=np.nan)


def kernel_weights(smoother, x, at, widths):
    """Schaumburg's Eqs. 3.3 and 3.10. `x` has a column for each regressor."""
    offsets = x - at
    kernel = stats.norm.pdf(offsets / widths).prod(axis=1)
    if smoother == "dkll":
        design = np.column_stack([np.ones(len(x)), offsets])
        return np.linalg.solve(design.T @ (kernel[:, None] * design), design.T * kernel)[0]
    if smoother == "wdkll":
        moments, multipliers = offsets * kernel[:, None], np.zeros(x.shape[1])
        for _ in range(100):
            scores = moments / (1 + moments @ multipliers)[:, None]
            step = np.linalg.lstsq(scores, np.ones(len(x)))[0]
            multipliers += step / max(1, -2 * (scores @ step).min())
        kernel = kernel / (1 + moments @ multipliers)
    return kernel / kernel.sum()


def kernel_cdf(levels, responses, weights, width, y_kernel="uniform"):
    law = stats.uniform(-1, 2) if y_kernel == "uniform" else stats.norm
    return law.cdf((levels[:, None] - responses) / width) @ weights


def kernel_tail(losses, weights, width, p, y_kernel="uniform"):
    """VaR and ES of the distribution on a fine grid, rearranged by sorting."""
    levels = np.linspace(losses.min() - 6 * width, losses.max() + 6 * width, 2000)
    cdf = np.minimum(np.sort(kernel_cdf(levels, losses, weights, width, y_kernel)), 1)
    var = np.interp(1 - p, cdf, levels)
    return var, levels[0] + np.trapezoid(np.minimum(1 - cdf, p), levels) / p


def blend_terms(training, losses):
    """The default forecaster's terms for each day and the day after, where no move is capped."""
    rows = [np.ones(len(losses) + 1)]
    inputs = [np.square, lambda x: np.maximum(x, 0), np.abs, np.square, np.abs]
    for function, decay in zip(inputs, [0.6, 0.85, 0.93, 0.98, 0.995], strict=True):
        average = [function(training).mean()]
        for x in function(losses):
            average.append(decay * average[-1] + (1 - decay) * x)
        row = np.sqrt(average) if function is np.square else np.array(average)
        rows.append(row / row[: len(training)].mean())
    return np.column_stack(rows)


def diebold_mariano(differences):
    n, centred = len(differences), differences - differences.mean()
    lags = int(n ** (1 / 3) + 1e-9)
    tapers = np.maximum(1 - np.abs(np.subtract.outer(range(n), range(n))) / (lags + 1), 0)
    statistic = differences.sum() / np.sqrt(centred @ tapers @ centred)
    return statistic, 2 * stats.norm.sf(abs(statistic))


def fz0(losses, var, shortfall, p):
    """Patton, Ziegel and Chen's form, which is for returns."""
    y, v, e = -losses, -var, -shortfall
    return np.mean(-1 / (p * e) * (y <= v) * (v - y) + v / e + np.log(-e) - 1)


def one_kernel_loops(function, *arguments):
    """How many loops of the lowered `function` are marked to compile as one kernel."""
    lines = jax.jit(function).lower(*arguments).as_text().splitlines()
    return sum("call @" in x and "xla_cpu_small_call" in x for x in lines)

"""VaR and ES fitted together by the FZ0 score, against a loop of the usual recipe.

The recipe is the score compiled by Numba, 10,000 random starts, and Nelder–Mead from the best five.
The series are the last 2,500 days of 100 US stocks of the reference panel. The search was designed
on stocks from elsewhere.
"""

import numba
import numpy as np
from scipy.optimize import minimize

import tailjax
from examples.benchmarks.common import once, report, statuses, warm
from examples.training import panel

P, DAYS, SERIES = 0.025, 2500, 100


@numba.njit
def fz0(loss, var, shortfall):
    return (max(loss - var, 0.0) / P + var) / shortfall + np.log(shortfall) - 1


@numba.njit
def asymmetric_slope(b, losses, var):
    """The mean score. The last parameter is ES over VaR."""
    total = 0.0
    for loss in losses:
        if not (var > 0 and b[4] >= 1 and abs(b[1]) <= 1):
            return 1e300
        total += fz0(loss, var, b[4] * var)
        var = b[0] + b[1] * var + b[2] * max(-loss, 0.0) + b[3] * max(loss, 0.0)
    return total / len(losses)


@numba.njit
def gas(b, losses, _):
    """The mean score, at β, γ, a and b."""
    total, factor = 0.0, 0.0
    for loss in losses:
        if not (0 <= b[0] <= 1 and b[1] >= 0 and 0 < b[2] <= b[3] and abs(factor) < 20):
            return 1e300
        size = np.exp(factor)
        var, shortfall = b[2] * size, b[3] * size
        total += fz0(loss, var, shortfall)
        push = b[1] * ((loss > var) * loss / (P * shortfall) - 1)
        factor = b[0] * factor + min(push, np.log(10))
    return total / len(losses)


# Each model's score, and the corners of the box of its starts, for losses with a VaR of 1.
MODELS = {
    "asymmetric_slope": (asymmetric_slope, [0, 0.5, -0.1, 0, 1.1], [0.3, 1, 0.5, 0.7, 1.8]),
    "gas": (gas, [0.8, 0, 0.5, 0.7], [1, 0.03, 1.3, 2]),
}


@numba.njit
def screen(score, starts, losses, var):
    return np.array([score(b, losses, var) for b in starts])


def recipe(model, losses, rng):
    """The least mean score that it finds."""
    score, lower, upper = MODELS[model]
    unit = np.quantile(losses, 1 - P)
    data = losses / unit, np.sort(losses[:300])[-8] / unit
    starts = rng.uniform(lower, upper, (10_000, len(lower)))
    best = starts[np.argsort(screen(score, starts, *data))[:5]]
    options = {"xatol": 1e-8, "fatol": 1e-10, "maxiter": 2000}
    return np.log(unit) + min(
        minimize(score, b, data, "Nelder-Mead", options=options).fun for b in best
    )


def stocks(group="stocks-us", count=SERIES):
    """Losses in percent, with a row for each series."""
    returns = [x.to_numpy() for x in panel.returns(panel.prices()[group]) if len(x) >= DAYS]
    chosen = np.linspace(0, len(returns) - 1, count).astype(int)
    return np.array([-100 * returns[i][-DAYS:] for i in chosen])


def compare(model, losses):
    how, rng = tailjax.Method(model, score="fz0"), np.random.default_rng(1)
    result, ours = warm(lambda: tailjax.forecast(losses.T, P, how, kind="losses"), len(losses))
    recipe(model, losses[0], rng)
    theirs, peer = once(lambda: np.array([recipe(model, x, rng) for x in losses]), len(losses))
    ratio, excess = report(model, ours, peer), result.fits["loss"].to_numpy() - theirs
    print(
        f"  our score less the recipe's: at most {excess.max():+.4f}, mean {excess.mean():+.4f}, "
        f"{np.sum(excess > 0.003)} of {len(losses)} above 0.003; {statuses(result.fits)}"
    )
    return (
        ratio >= 100 and excess.mean() <= 0.003 and np.mean(result.fits["status"] == "ok") >= 0.95
    )


def main():
    met = [compare(model, stocks()) for model in MODELS]
    return all(met)

"""How often the 95% intervals cover when losses cluster, by default and for independent days.

python -m examples.studies.clustered_coverage [SAMPLES [METHOD ...]]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import signal

import tailjax
from tests.tail_twins import max_autoregressive

DAYS, PS, WARM_UP = 2500, [0.01, 0.001], 500


def garch(alpha, beta, after_loss=0.0, freedom=6):
    def draw(rng, shape):
        losses = rng.standard_t(freedom, (WARM_UP + shape[0], shape[1])) * (1 - 2 / freedom) ** 0.5
        variance, constant = 1.0, 1 - alpha - beta - after_loss / 2
        for day in losses:
            day *= variance**0.5
            variance = constant + (alpha + after_loss * (day > 0)) * day**2 + beta * variance
        return losses[WARM_UP:]

    return draw


def stochastic_volatility(persistence, spread):
    def draw(rng, shape):
        shocks = rng.normal(0, spread * (1 - persistence**2) ** 0.5, (WARM_UP + shape[0], shape[1]))
        logs = signal.lfilter([1], [1, -persistence], shocks, axis=0)[WARM_UP:]
        return np.exp(logs) * rng.normal(size=shape)

    return draw


CASES = {
    "independent t(4)": lambda rng, shape: rng.standard_t(4, shape),
    "GARCH(0.05, 0.92)": garch(0.05, 0.92),
    "GARCH(0.06, 0.93)": garch(0.06, 0.93),
    "GARCH(0.1, 0.88), near normal": garch(0.1, 0.88, freedom=100),
    "GJR-GARCH": garch(0.03, 0.9, after_loss=0.1),
    "stochastic volatility, 0.97": stochastic_volatility(0.97, 0.6),
    "stochastic volatility, 0.99": stochastic_volatility(0.99, 0.4),
    "extremal index 0.2": lambda rng, shape: max_autoregressive(rng, *shape, 0.2),
}


def coverage(draw, samples, methods, rng, ps=PS, **how):
    """For each method and p, the share of intervals that cover, and the VaR's log width."""
    losses = draw(rng, (DAYS, 4 * samples))
    var = dict(zip(ps, np.quantile(losses, 1 - np.array(ps)), strict=True))
    truths = {"VaR": var, "ES": {p: losses[losses > level].mean() for p, level in var.items()}}
    with warnings.catch_warnings(action="ignore", category=tailjax.TailjaxWarning):
        table = tailjax.estimate(losses[:, :samples], ps, methods, kind="losses", **how)
    covers = {
        x: table["p"].map(truths[x]).between(table[f"{x}_low"], table[f"{x}_high"]) for x in truths
    }
    cells = [table["method"], table["p"]]
    width = np.log(table["VaR_high"] / table["VaR_low"].where(table["VaR_low"] > 0))
    return pd.DataFrame(covers).groupby(cells).mean().assign(width=width.groupby(cells).median())


if __name__ == "__main__":
    samples, methods = int(sys.argv[1]) if sys.argv[1:] else 1024, sys.argv[2:] or ["auto"]
    for independent in (False, True):
        rng = np.random.default_rng(3)
        rows = {
            x: coverage(CASES[x], samples, methods, rng, independent=independent) for x in CASES
        }
        print(f"\n{independent=}\n{pd.concat(rows).unstack().round(3).to_string()}")

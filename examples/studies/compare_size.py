"""How often `compare` tells four forecasters apart at 5%: if none is better, and if one is worse.

Each is the true 1% VaR of GARCH losses times its own slowly changing error of about 15%. The worse
one is also 30% too low.
"""

import sys

import numpy as np
import pandas as pd
from scipy import signal

import tailjax
from examples.studies.known_risk import simulate, true_risk

SERIES, P, LEVEL = 1000, 0.01, 0.05


def rejections(rng, days, n):
    losses, scale = simulate(rng, "GARCH", n, SERIES, days)
    errors = signal.lfilter([0.19**0.5], [1, -0.9], rng.normal(size=(4, *scale.shape)), axis=1)
    var = true_risk("GARCH", scale, P, days)[0] * np.exp(0.15 * errors)

    def told(column, forecasts):
        table = tailjax.compare(losses, P, dict(enumerate(forecasts)), days=days, kind="losses")
        return 100 * (table[column].to_numpy().reshape(SERIES, -1) <= LEVEL)

    worse = [0.7 * var[0], *var[1:]]
    return {
        "dm_p, two equal": told("dm_p", var[:2]).max(axis=1).mean(),
        "dm_p, worse": told("dm_p", worse[:2])[:, 0].mean(),
        "mcs_p, any of four equal": told("mcs_p", var).max(axis=1).mean(),
        "mcs_p, worse": told("mcs_p", worse)[:, 0].mean(),
    }


def main():
    rng = np.random.default_rng(2)
    cases = [(days, n) for days in (1, 10) for n in (500, 1000, 2500)]
    table = pd.DataFrame({case: rejections(rng, *case) for case in cases}).T
    print(f"Rejections in % of {SERIES:,} series, by holding period and days:\n{table.to_string()}")
    error = 100 * np.sqrt(LEVEL * (1 - LEVEL) * (1 / SERIES + 1 / 999))
    return table.filter(like="equal").max(axis=None) <= 100 * LEVEL + 2.5 * error


if __name__ == "__main__":
    sys.exit(0 if main() else "A target was missed.")

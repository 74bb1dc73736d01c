"""How often each test rejects at the 5% level: a right model, and three wrong ones.

The returns are GJR-GARCH with Student t(5) shocks, so the true VaR and ES are known.
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats

import tailjax

SERIES, SEEDS, DAYS, LEVEL = 512, 8, 1000, 0.05
SHOCK = stats.t(5, scale=0.6**0.5)


def simulate(rng):
    shocks = SHOCK.rvs((DAYS, SERIES), rng)
    sigma = np.ones_like(shocks)
    for t in range(1, DAYS):
        y = sigma[t - 1] * shocks[t - 1]
        sigma[t] = np.sqrt(0.02 + 0.88 * sigma[t - 1] ** 2 + (0.04 + 0.12 * (y < 0)) * y**2)
    return sigma * shocks, sigma


def rejections(p, seed):
    returns, sigma = simulate(np.random.default_rng(seed))
    var = SHOCK.isf(p)
    es = SHOCK.expect(lb=var, conditional=True)
    level = np.full_like(sigma, np.quantile(-returns, 1 - p))
    models = {
        "right": (var * sigma, es * sigma),
        "VaR and ES 25% low": (0.75 * var * sigma, 0.75 * es * sigma),
        "constant VaR": (level, level * es / var),
        "ES of a normal": (
            var * sigma,
            var * sigma * stats.norm.pdf(stats.norm.isf(p)) / (p * stats.norm.isf(p)),
        ),
    }
    tests = {k: tailjax.backtest(returns, v, p, e, seed=seed) for k, (v, e) in models.items()}
    return pd.DataFrame({k: (t.filter(regex="_p$") <= LEVEL).mean() for k, t in tests.items()}).T


def main():
    rates = {
        p: sum(rejections(p, seed) for seed in range(SEEDS)) / SEEDS for p in (0.001, 0.01, 0.025)
    }
    table = pd.concat(rates)
    print(f"Rejections in % of {SERIES * SEEDS:,} series of {DAYS:,} days:")
    print((100 * table).round(1).to_string())
    # The series are one source of sampling error, and each seed's 999 shared draws another.
    error = np.sqrt(LEVEL * (1 - LEVEL) * (1 / SERIES + 1 / 999) / SEEDS)
    simulated = table.filter(regex="mc_p|es_p")
    sound = (simulated.xs("right", level=1) <= LEVEL + 2.5 * error).all(axis=None)
    return sound and (simulated.loc[0.01].drop("right").max() > 4 * LEVEL).all()


if __name__ == "__main__":
    sys.exit(0 if main() else "A target was missed.")

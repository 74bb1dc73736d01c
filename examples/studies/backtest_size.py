"""How often each test of one-day forecasts rejects at 5%: a right model, and four wrong ones.

The losses are GJR-GARCH with Student t(5) shocks, so the true VaR and ES are known.
"""

import sys
from functools import partial

import jax
import numpy as np
import pandas as pd

import tailjax
from examples.studies.known_risk import forecasts, simulate

SERIES, SEEDS, DAYS, LEVEL = 512, 8, 1000, 0.05


@partial(jax.jit, static_argnums=0)
def dq_with_regressor(p, key, losses, var, regressor):
    def one(losses, var, regressor):
        return tailjax.backtests.monte_carlo(losses, var, p, key, regressors=regressor)

    return jax.vmap(one, 1)(losses, var, regressor).dynamic_quantile


def rejections(p, seed):
    losses, scale = simulate(np.random.default_rng(seed), "GARCH", DAYS, SERIES)
    rates = {}
    for name, (var, es) in forecasts("GARCH", losses, scale, p).items():
        table = tailjax.backtest(losses, var, p, es, kind="losses", seed=seed)
        if p == 0.01 and name in ("right", "constant"):
            # The true scale stands for something like an implied volatility.
            table["dq_scale_mc_p"] = dq_with_regressor(p, jax.random.key(seed), losses, var, scale)
        rates[name] = (table.filter(regex="_p$") <= LEVEL).mean()
    return pd.DataFrame(rates).T


def main():
    rates = {
        p: sum(rejections(p, seed) for seed in range(SEEDS)) / SEEDS for p in (0.001, 0.01, 0.025)
    }
    table = pd.concat(rates)
    print(f"Rejections in % of {SERIES * SEEDS:,} series of {DAYS:,} days:")
    print((100 * table).round(1).to_string())
    # The series are one source of sampling error, and each seed's 999 shared draws another.
    error = np.sqrt(LEVEL * (1 - LEVEL) * (1 / SERIES + 1 / 999) / SEEDS)
    simulated = table.filter(regex="mc_p|es_p|duration|acerbi")
    sound = simulated.xs("right", level=1).max(axis=None) <= LEVEL + 2.5 * error
    return sound and (simulated.loc[0.01].drop("right").max() > 2 * LEVEL).all()


if __name__ == "__main__":
    sys.exit(0 if main() else "A target was missed.")

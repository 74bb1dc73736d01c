"""What `pool` does to the far-tail error, on families that its constants were not chosen on.

With TAILJAX_REFERENCE_DATA it also fits the panel's stocks, and scores them on later days.

python -m examples.studies.pool [GROUPS]
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import tailjax

N, P, SERIES = 2500, 1 / 5000, 100
DEPTHS = np.linspace(1e-3, 25, 2000)


def hall(evi):
    return lambda p: p**-evi * (1 - 0.6 * p**0.5)


def inverse_gamma(evi):
    return stats.invgamma(1 / evi).isf


def mixed(rng):
    laws = [stats.norm(), stats.logistic(), stats.t(2), stats.t(5), stats.pareto(1.5)]
    return [law.isf for law in laws] * (SERIES // 5)


def spread(family):
    return lambda rng: [family(evi) for evi in rng.uniform(0.1, 0.55, 25)] * (SERIES // 25)


def alike(quantile):
    return lambda rng: [quantile] * SERIES


# Each gives a group's quantile functions, and has the correlation and freedom of its t copula.
CASES = {
    "alike: t(4), which auto is trained on": (alike(stats.t(4).isf), 0, np.inf),
    "alike: inverse gamma": (alike(inverse_gamma(0.25)), 0, np.inf),
    "alike: Hall's class": (alike(hall(0.35)), 0, np.inf),
    "unlike: Student's": (spread(lambda evi: stats.t(1 / evi).isf), 0, np.inf),
    "unlike: inverse gammas": (spread(inverse_gamma), 0, np.inf),
    "unlike: five families": (mixed, 0, np.inf),
    "t(4), correlation 0.5": (alike(stats.t(4).isf), 0.5, 4),
    "t(4), correlation 0.95": (alike(stats.t(4).isf), 0.95, 4),
}


def drawn(rng, quantiles, correlation, freedom):
    shocks = (1 - correlation) ** 0.5 * rng.normal(size=(SERIES, N))
    shocks += correlation**0.5 * rng.normal(size=N)
    if np.isfinite(freedom):
        shocks /= np.sqrt(rng.chisquare(freedom, N) / freedom)
    levels = stats.t.isf(np.exp(-DEPTHS), freedom)
    tables = {quantile: quantile(np.exp(-DEPTHS)) for quantile in set(quantiles)}
    return [np.interp(row, levels, tables[x]) for row, x in zip(shocks, quantiles, strict=True)]


def row(rng, groups, quantiles_of, *copula):
    quantiles = [quantiles_of(rng) for _ in range(groups)]
    losses = np.vstack([drawn(rng, each, *copula) for each in quantiles]).T
    truth = np.array([quantile(P) for each in quantiles for quantile in each])
    pooled = tailjax.estimate(losses, P, kind="losses", pool=np.arange(len(truth)) // SERIES)
    others = tailjax.estimate(losses, P, ["auto", "gpd"], kind="losses")
    ours, auto, gpd = (
        np.sqrt(np.mean(np.log(x["VaR"].to_numpy() / truth) ** 2))
        for x in (pooled, others[::2], others[1::2])
    )
    return {
        "RMSE over the GPD's": ours / gpd,
        "over auto's": ours / auto,
        "coverage": np.mean((pooled["VaR_low"] < truth) & (truth < pooled["VaR_high"])),
        "pool_weight": pooled["pool_weight"].mean(),
    }


def on_stocks(folder, days, ps=(0.01, 0.001)):
    """Fit each span of so many `days`, and score its VaR on the 1,000 days that follow."""
    prices = pd.read_csv(folder / "panel" / "stocks-us.csv.gz", index_col=0)
    losses, rows = -prices.pct_change(fill_method=None).to_numpy()[1:], []
    for stop in range(len(losses) - 1000, days, -1000):
        span = losses[stop - days : stop + 1000]
        past, later = np.split(span[:, ~np.isnan(span).any(axis=0)], [days])
        for pool in (False, True) if past.shape[1] > 50 else ():
            table = tailjax.estimate(past, ps, kind="losses", pool=pool)
            for p in ps:
                gaps = later - table["VaR"][table["p"] == p].to_numpy()
                checks = ((gaps > 0) - p) * gaps / past.std(axis=0)
                rows.append((days, p, pool, checks.mean() / p, np.mean(gaps > 0) / p))
    return pd.DataFrame(rows, columns=["days", "p", "pool", "check loss", "hits over p"])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    groups, rng = int(sys.argv[1]) if sys.argv[1:] else 20, np.random.default_rng(8)
    table = pd.DataFrame({name: row(rng, groups, *case) for name, case in CASES.items()}).T
    print(table.round(3).to_string())
    if folder := os.environ.get("TAILJAX_REFERENCE_DATA"):
        scores = pd.concat(on_stocks(Path(folder), days) for days in (1500, 2500))
        print(scores.groupby(["days", "p", "pool"]).agg(["mean", "count"]).round(3).to_string())

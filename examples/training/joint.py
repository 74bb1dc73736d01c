"""Choose the joint model's constants, one at a time, on data that the study doesn't report on.

That is the US stocks before the study's 6,000 days, their even-numbered columns within those days,
stocks of London and Hong Kong, and the even-numbered columns of the other classes. The score is the
mean log, over those sets, of the least-variance portfolio's later ES, plus that of the check loss
of random portfolios and of that one. A constant changes only for a gain above `NOISE`.
"""

from functools import cache

import jax
import numpy as np
import pandas as pd
from scipy.optimize import nnls

from examples.training.panel import prices
from tailjax.scenarios import joint

WINDOW, STEP, REPORTED = 1500, 21, 6000
MIXED = ["indices", "bonds", "commodities", "currencies"]
NOISE = 0.003
OWN, COMMON, RESIDUAL = joint.Constants()[:3]
CHOICES = {
    "own": [
        OWN._replace(cap=10.0),
        OWN._replace(leverage=0.4),
        OWN._replace(weights=(0.1, 0.4, 0.5)),
    ],
    "common": [COMMON._replace(weights=(0.4, 0.6)), COMMON._replace(leverage=0.0)],
    "residual": [RESIDUAL._replace(weights=(0.0, 1.0))],
    "memory": [0.993, 0.999],
    "noise": [0.3, 2.0],
    "pooling": [0.5, 8.0],
    "caution": [0.0],
}


def complete(frame, size, seed):
    """The returns of `size` columns that have nearly all the rows."""
    frame = frame.loc[frame.notna().mean(axis=1) > 0.6]
    frame = frame.loc[:, frame.isna().mean() < 0.05].ffill().dropna()
    frame = frame.loc[:, (frame.diff() == 0).mean() < 0.2]
    chosen = np.random.default_rng(seed).permutation(frame.shape[1])[:size]
    return frame.iloc[:, chosen].pct_change().to_numpy()[1:]


def mixed(half):
    frames = [prices()[x].iloc[:, half::2] for x in MIXED]
    return pd.concat(frames, axis=1, sort=True).loc["2000":"2015"]


def least_variance(covariance):
    root = np.linalg.cholesky(covariance / covariance.diagonal().mean()).T
    weights = nnls(root, np.linalg.solve(root.T, np.ones(len(root))), maxiter=10_000)[0]
    return weights / weights.sum()


def score(returns, window, constants):
    rng, size = np.random.default_rng(0), returns.shape[1]
    random = rng.dirichlet(np.full(size, 0.3), 40) / returns.std(axis=0)
    random[::2] *= rng.choice([-1, 1], (20, size))
    later, checks = [], []
    for t in range(window, len(returns) - STEP, 2 * STEP):
        past, additive = returns[t - window : t], np.zeros(size, bool)
        moves = np.asarray(joint.simulated(past, 1, additive, constants))
        random[0] = (best := least_variance(moves.T @ moves)) / (returns @ best).std()
        later.append(-returns[t : t + 2 * STEP] @ best)
        misses = -returns[t : t + 5] @ random.T - np.quantile(-random @ moves.T, 0.975, axis=1)
        checks.append(np.maximum(0.975 * misses, -0.025 * misses).mean())
    losses = np.sort(np.concatenate(later))
    return np.log([losses[-len(losses) // 40 :].mean(), np.mean(checks)])


def main():
    stocks, world = prices()["stocks-us"], prices()["stocks-world"]
    early, late = stocks.iloc[:-REPORTED], stocks.iloc[-REPORTED:, ::2]
    abroad = [world.filter(regex=rf"\.{x}$") for x in ("L", "HK")]
    sets = [
        (complete(x, 40, i), WINDOW) for i, x in enumerate([late, late, early, *abroad, mixed(0)])
    ]
    sets.append((complete(early, 250, 0), 500))

    @cache
    def scores(constants):
        return np.mean([score(*x, constants) for x in sets], axis=0)

    best = joint.Constants()
    for name, values in CHOICES.items():
        for value in values:
            change = scores(trial := best._replace(**{name: value})) - scores(best)
            print(f"{name} {value}: ES {change[0]:+.2%}, check loss {change[1]:+.2%}", flush=True)
            best = trial if change.sum() < -NOISE else best
    print(best)


if __name__ == "__main__":
    with jax.enable_x64(True):
        main()

"""Choose the joint model's constants, one at a time, on data that the study doesn't report on.

That is the US stocks before the study's 6,000 days, the world's stocks, and the even-numbered
columns of the other classes. The score is the mean log, over those sets, of the later variance of
least-variance portfolios, plus that of the check loss of random ones, counted twice.
"""

import jax
import numpy as np
import pandas as pd
from scipy.optimize import nnls

from examples.training.panel import prices
from tailjax.scenarios import joint
from tailjax.scenarios.volatility import Blend

WINDOW, STEP, REPORTED = 1500, 21, 6000
MIXED = ["indices", "bonds", "commodities", "currencies"]
CHOICES = {
    "own": [
        Blend((0.94, 0.98, 0.997), x)
        for x in [
            (0.2, 0.5, 0.3),
            (0.0, 0.7, 0.3),
            (0.4, 0.3, 0.3),
            (0.3, 0.55, 0.15),
            (0.25, 0.3, 0.45),
        ]
    ],
    "common": [
        Blend((x, 1.0), (w, 1 - w)) for x, w in [(0.9, 0.0), (0.9, 0.4), (0.8, 0.4), (0.9, 0.7)]
    ],
    "memory": [0.99, 0.995, 0.997, 0.999],
    "noise": [1.0, 2.0, 4.0, 8.0],
    "pooling": [0.0, 2.0, 4.0, 10.0],
}


def complete(frame, size, seed):
    """The returns of `size` columns that have nearly all the rows."""
    frame = frame.loc[frame.notna().mean(axis=1) > 0.6]
    frame = frame.loc[:, frame.isna().mean() < 0.05].ffill().dropna()
    frame = frame.loc[:, (frame.diff() == 0).mean() < 0.2]
    chosen = np.random.default_rng(seed).permutation(frame.shape[1])[:size]
    return frame.iloc[:, chosen].pct_change().to_numpy()[1:]


def mixed(half):
    return pd.concat([prices()[x].iloc[:, half::2] for x in MIXED], axis=1, sort=True).loc[
        "2000":"2015"
    ]


def least_variance(covariance):
    root = np.linalg.cholesky(covariance / covariance.diagonal().mean()).T
    weights = nnls(root, np.linalg.solve(root.T, np.ones(len(root))), maxiter=10_000)[0]
    return weights / weights.sum()


def score(returns, constants):
    rng, size = np.random.default_rng(0), returns.shape[1]
    random = rng.dirichlet(np.full(size, 0.3), 200) / returns.std(axis=0)
    random[::2] *= rng.choice([-1, 1], (100, size))
    later, checks = [], []
    for t in range(WINDOW, len(returns) - STEP, STEP):
        moves = np.asarray(
            joint.simulated(returns[t - WINDOW : t], 1, np.zeros(size, bool), constants)
        )
        later.append(returns[t : t + STEP] @ least_variance(moves.T @ moves))
        misses = -returns[t : t + 3] @ random.T - np.quantile(-moves[::2] @ random.T, 0.975, axis=0)
        checks.append(np.maximum(0.975 * misses, -0.025 * misses).mean())
    return np.log([np.mean(np.abs(later)) ** 2, np.mean(checks) ** 2])


def main():
    early, world = (
        prices()["stocks-us"].iloc[:-REPORTED],
        prices()["stocks-world"].loc["2001":"2015"],
    )
    sets = [
        complete(x, 40, seed)
        for x, seed in [(early, 0), (early, 1), (world, 0), (world, 1), (mixed(0), 0)]
    ]
    print([x.shape for x in sets])
    best, scores = joint.Constants(), {}
    for name, values in CHOICES.items():
        trials = [best._replace(**{name: x}) for x in values]
        for value, trial in zip(values, trials, strict=True):
            if trial not in scores:
                scores[trial] = np.mean([score(x, trial) for x in sets], axis=0)
            print(name, value, scores[trial].round(4), flush=True)
        best = min(trials, key=lambda x: scores[x].sum())
    print(best)


if __name__ == "__main__":
    with jax.enable_x64(True):
        main()

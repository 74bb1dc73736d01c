"""Choose the joint model's constants, one at a time, on data that the study doesn't report on.

That is the US stocks before the study's 6,000 days, stocks of London, the euro area and Hong Kong,
and the even-numbered columns of the other classes. The score is the mean log, over those sets, of
the later size of the least-variance portfolio's moves, plus that of random portfolios' check loss.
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
        Blend((0.94, 0.98, 0.997), (0.2, 0.5, 0.3), 0.0),
        Blend((0.94, 0.98, 0.997), (0.2, 0.5, 0.3), 0.4),
        Blend((0.9, 0.975, 0.998), (0.1, 0.55, 0.35), 0.4),
    ],
    "common": [Blend((0.9, 1.0), (x, 1 - x), y) for x, y in [(0.0, 0.0), (0.4, 0.4), (0.6, 0.8)]],
    "memory": [0.997, 0.999],
    "noise": [0.5, 1.0, 2.0],
    "pooling": [0.5, 2.0, 4.0],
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
        later.append(returns[t : t + STEP] @ least_variance(moves.T @ moves))
        misses = -returns[t : t + 5] @ random.T - np.quantile(-random @ moves.T, 0.975, axis=1)
        checks.append(np.maximum(0.975 * misses, -0.025 * misses).mean())
    return np.log([np.mean(np.abs(later)), np.mean(checks)])


def main():
    early, world = prices()["stocks-us"].iloc[:-REPORTED], prices()["stocks-world"]
    abroad = [world.filter(regex=rf"\.({x})$") for x in ("L", "PA|DE|AS|MC|MI", "HK")]
    sets = [(complete(x, 40, i), WINDOW) for i, x in enumerate([early, early, *abroad, mixed(0)])]
    sets.append((complete(early, 250, 0), 500))
    best, scores = joint.Constants(), {}
    for name, values in CHOICES.items():
        trials = [best._replace(**{name: x}) for x in values]
        for value, trial in zip(values, trials, strict=True):
            if trial not in scores:
                scores[trial] = np.array([score(*x, trial) for x in sets])
            gains = (scores[trial] - next(iter(scores.values()))).T
            print(name, value, gains.mean(axis=1).round(4), gains[0].round(3), flush=True)
        best = min(trials, key=lambda x: scores[x].sum())
    print(best)


if __name__ == "__main__":
    with jax.enable_x64(True):
        main()

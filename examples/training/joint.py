"""Score the joint model's constants against others, one at a time. Name some to try only those.

The data is none that the study reports on: the US stocks before its 6,000 days, their even-numbered
columns within those days, stocks of London, and the even-numbered columns of the other classes. The
scores are the later ES of the least-variance portfolio, and the daily check loss of random ones.
"""

import sys

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy.optimize import nnls

from examples.training.panel import prices
from tailjax.scenarios import joint

WINDOW, STEP, REPORTED = 1500, 21, 6000
MIXED = ["indices", "bonds", "commodities", "currencies"]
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


def past(returns, constants):
    """With no asset spanned, for the scores are made of each asset's own shocks."""
    return joint.past(returns, np.zeros(returns.shape[1], bool), constants._replace(unexplained=0))


@jax.jit
def drawn(returns, constants):
    shocks = joint.drawn(past(returns, constants), constants)
    return shocks.loadings, jnp.vstack([shocks.common, shocks.residuals.T])


@jax.jit
def volatilities(returns, constants):
    """Each day's own and shared ones. Only the common shock's direction knows of later days."""
    return jnp.sqrt(constants.own.filtered(returns)[1]), past(returns, constants).volatilities


def score(returns, window, constants):
    rng, size = np.random.default_rng(0), returns.shape[1]
    random = rng.dirichlet(np.full(size, 0.3), 6) / returns.std(axis=0)
    random[::2] *= rng.choice([-1, 1], (3, size))
    (own, shared), later, checks = map(np.asarray, volatilities(returns, constants)), [], []
    for t in range(window, len(returns) - 2 * STEP, 2 * STEP):
        loadings, draws = map(np.asarray, drawn(returns[t - window : t], constants))
        days = slice(t, t + 2 * STEP)
        # For each day, what each asset moves by for one of the common shock and of each residual.
        parts = [
            (shared[0, days, None] * loadings)[..., None],
            shared[1, days, None, None] * np.eye(size),
        ]
        moves = own[days, :, None] * np.concatenate(parts, axis=2)
        later.append(-returns[days] @ least_variance(moves[0] @ np.cov(draws) @ moves[0].T))
        losses = (-random @ moves).reshape(-1, size + 1).astype("f4") @ draws.astype("f4")
        misses = (-returns[days] @ random.T).ravel() - np.partition(losses, -82)[:, -82]
        checks.append(np.maximum(0.99 * misses, -0.01 * misses).mean())
    worst = np.sort(np.concatenate(later))
    return np.log([worst[-len(worst) // 40 :].mean(), np.mean(checks)])


def main(names):
    stocks, london = prices()["stocks-us"], prices()["stocks-world"].filter(regex=r"\.L$")
    early, late = stocks.iloc[:-REPORTED], stocks.iloc[-REPORTED:, ::2]
    sets = [(complete(x, 40, i), WINDOW) for i, x in enumerate([late, late, london, mixed(0)])]
    sets.append((complete(early, 250, 0), 500))

    def scores(**others):
        return np.mean([score(*x, joint.Constants(**others)) for x in sets], axis=0)

    ours = scores()
    for name in names or CHOICES:
        for value in CHOICES[name]:
            change = scores(**{name: value}) - ours
            print(f"{name} {value}: ES {change[0]:+.2%}, check loss {change[1]:+.2%}", flush=True)


if __name__ == "__main__":
    with jax.enable_x64(True):
        main(sys.argv[1:])

"""Simulated losses: of the kinds that prices lack, and of GARCH, which has crises without end."""

import numpy as np


def _shocks(rng, n):
    kind = rng.choice(7, p=[0.17, 0.17, 0.18, 0.07, 0.06, 0.3, 0.05])
    if kind == 0:
        return rng.normal(size=n)
    if kind == 1:
        return rng.standard_t(2.2 + rng.exponential(3), n)
    if kind == 2:  # claims
        return rng.lognormal(0, rng.uniform(0.2, 1.6), n)
    if kind == 3:
        return rng.gamma(np.exp(rng.uniform(-1, 2)), size=n)
    if kind == 4:
        return rng.pareto(rng.uniform(1.6, 5), n) + rng.integers(2)
    if kind == 5:  # a sold option, or a hedged one
        move = rng.standard_t(rng.uniform(3, 30), n)
        move = np.abs(move) if rng.random() < 0.3 else move
        payout = move**2 if rng.random() < 0.2 else np.maximum(move - rng.uniform(0, 2.3), 0)
        noise = rng.choice([0, rng.uniform(0, 0.3)]) * rng.normal(size=n)
        return payout - rng.uniform(0.8, 2) * payout.mean() + noise
    return rng.beta(*rng.uniform(0.8, 4, 2), n) - rng.uniform(0, 0.6)


def _regimes(rng, n):
    return rng.normal(size=n + 1)[np.cumsum(rng.random(n) < 0.002)]


def _volatility(rng, n):
    """A volatility that grows, breaks now and then, or wanders."""
    kind = rng.random()
    if kind < 0.15:
        return np.exp(np.linspace(0, rng.normal(0, 2), n))
    if kind < 0.4:
        return np.exp(0.7 * _regimes(rng, n))
    memory = 1 - np.exp(rng.uniform(np.log(0.003), np.log(0.1)))
    return np.exp(rng.uniform(0.1, 0.6) * _autoregression(rng.normal(size=n), memory))


def _autoregression(shocks, memory):
    kernel = memory ** np.arange(min(len(shocks), int(6 / (1 - abs(memory)))))
    return np.convolve(shocks, kernel)[: len(shocks)] * np.sqrt(1 - memory**2)


def _altered_shocks(rng, n):
    x = _shocks(rng, n) * rng.choice([1, -1], p=[0.85, 0.15])
    x /= x.std() or 1
    if rng.random() < 0.25:  # jumps
        x += (rng.random(n) < rng.uniform(0.003, 0.06)) * rng.exponential(rng.uniform(2, 15), n)
    if rng.random() < 0.2:
        x *= _volatility(rng, n)
    if rng.random() < 0.12:  # smoothed or bouncing marks
        x = _autoregression(x, rng.uniform(-0.5, 0.97))
    if rng.random() < 0.4:  # drift
        x += rng.uniform(-1.5, 1.5) * rng.choice([0.3, 1, 3])
    if rng.random() < 0.04:  # a drift that changes
        x += rng.uniform(0.3, 2) * _regimes(rng, n)
    if rng.random() < 0.2:  # idle days, after which a price may catch up
        traded = rng.random(n) < rng.uniform(0.05, 0.9)
        moves = np.diff(np.cumsum(x)[traded], prepend=0) if rng.random() < 0.4 else x[traded]
        x = np.zeros(n)
        x[traded] = moves
    return x


def unlike_prices(rng, n):
    """One series: independent shocks, with any of several things done to them.

    Most that could pass for returns are drawn again, or the network would take a market's calm
    years for proof that its moves don't cluster.
    """
    while True:
        x = _altered_shocks(rng, n)
        down, up = np.abs(np.quantile(x, [0.01, 0.99]) - np.median(x))
        even = up < 2 * down and down < 2 * up and abs(x.mean()) < 0.25 * x.std()
        if not even or np.mean(x == 0) > 0.1 or rng.random() < 0.1:
            return x


def garch(rng, n, count):
    """GJR-GARCH losses with t shocks, about a level that wanders. Each has its own parameters."""
    memory = 1 - np.exp(rng.uniform(np.log(0.005), np.log(0.12), count))
    reaction = np.exp(rng.uniform(np.log(0.03), np.log(0.22), count))
    leverage, freedom = rng.uniform(-0.3, 1, count), 3.5 + rng.exponential(6, count)
    shocks = rng.standard_t(freedom, (n, count))
    shocks *= 1 + rng.uniform(0, 0.15, count) * leverage * np.sign(shocks)
    shocks = (shocks - shocks.mean(0)) / shocks.std(0)
    growth = memory - reaction + reaction * (1 + leverage * np.sign(shocks)) * shocks**2
    variances = np.ones((n, count))
    for t in range(1, n):
        variances[t] = 1 - memory + growth[t - 1] * variances[t - 1]
    levels = np.exp(np.cumsum(rng.normal(0, rng.uniform(0, 0.03, count), (n, count)), 0))
    moves = (levels * (np.sqrt(variances) * shocks - rng.uniform(0, 0.05, count))).T
    return [_autoregression(x, rng.normal(0.02, 0.08)) for x in moves]

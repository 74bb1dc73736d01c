"""DKLL through `forecast`, against a loop of vectorised NumPy on a grid of the same size."""

import jax
import numpy as np

import tailjax
from examples.benchmarks.common import once, portfolios, report, statuses, warm

P, DAYS, POINTS, LEVELS = 0.01, 5000, 64, 384


def dkll(returns, in_x, in_y):
    """Tomorrow's VaR: Eq. 3.4 as one matrix product, rearranged by sorting, and inverted."""
    x, losses = returns[:-1], -returns[1:]
    grid = np.linspace(*np.quantile(x, [0.005, 0.995]), POINTS)
    levels = np.linspace(losses.min() - in_y, losses.max() + in_y, LEVELS)
    gaps = grid[:, None] - x
    kernel = np.exp(-0.5 * (gaps / in_x) ** 2)
    s1, s2 = ((kernel * gaps**power).sum(axis=1, keepdims=True) for power in (1, 2))
    weights = kernel * (s2 - gaps * s1)
    weights /= weights.sum(axis=1, keepdims=True)
    cdf = np.sort(weights @ np.clip(0.5 + (levels - losses[:, None]) / (2 * in_y), 0, 1), axis=1)
    curve, reference = np.array([np.interp([1 - P, 0.95], row, levels) for row in cdf]).T
    middle = POINTS // 4
    right = np.arange(POINTS) > middle + reference[middle:-middle].argmin()
    order = np.lexsort((np.where(right, curve, -curve), right))
    days = 1.0 + np.bincount(np.searchsorted((grid[1:] + grid[:-1]) / 2, x), minlength=POINTS)
    sums = np.interp(days.cumsum(), *np.cumsum([[0, *days[order]], [0, *(days * curve)[order]]], 1))
    return np.interp(returns[-1], grid, np.diff(sums, prepend=0) / days)


def working_memory(days, regressors):
    """The bytes of XLA's temporary arrays for a fit and its forecasts."""

    def path(losses, x):
        return tailjax.kernel.fit(losses, P, regressors=x).forecast(losses, x)

    compiled = jax.jit(path).lower(np.zeros(days), np.zeros((days, regressors))).compile()
    return compiled.memory_analysis().temp_size_in_bytes


def main():
    returns, weights = portfolios(512, DAYS)
    result, ours = warm(
        lambda: tailjax.forecast(returns, P, "kernel", weights=weights), len(weights)
    )
    books = weights.to_numpy()[:128] @ returns.to_numpy().T
    cases = list(zip(books, result.fits["h1"], result.fits["h2"], strict=False))
    theirs, peer = once(lambda: [dkll(*case) for case in cases], len(cases))
    ratio = report("DKLL", ours, peer)
    apart = np.abs(result.next["VaR"][: len(cases)] / theirs - 1)
    print(f"  VaR differs from NumPy's by a median {apart.median():.2%}; {statuses(result.fits)}")
    growth = [working_memory(16 * DAYS, d) / working_memory(DAYS, d) for d in (1, 2)]
    print(
        "  16 times the days take {:.1f} times the memory; {:.1f} with 2 regressors".format(*growth)
    )
    return ratio >= 10 and max(growth) < 20

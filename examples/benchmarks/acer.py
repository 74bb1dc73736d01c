"""ACER through `estimate`, against a loop of SciPy's least squares; and the plain minimum.

For each series both sides count exceedances, fit the curve from three starts, and fit the two
edges of the band from one.
"""

import jax
import numpy as np
from scipy import stats

import tailjax
from examples.benchmarks.common import once, portfolios, report, statuses, warm
from tests.tail_twins import acer_least_squares


def peer_fit(losses):
    top = np.sort(losses)[::-1]
    counts = np.round(np.geomspace(len(top) // 4, 4, 64)).astype(int)
    levels, rates, z = (top[counts] + top[counts - 1]) / 2, counts / len(top), 1.96 / counts**0.5
    weights = np.log((1 + z) / (1 - z)) ** -2
    for moved, starts in ((rates, 3), (rates * np.exp(z), 1), (rates * np.exp(-z), 1)):
        acer_least_squares(levels, moved, weights, top[-1], starts)


def share_as_low_as_scipy(series):
    close = []
    with jax.enable_x64(True):
        for losses in series:
            fit = tailjax.acer.fit(losses, penalty=0.0)
            data = [np.asarray(x) for x in (fit.rates.levels, fit.rates.rates, fit.rates.weights())]
            ours = tailjax.acer.objective(np.array([fit.curve.a, fit.curve.b, fit.curve.c]), *data)
            close.append(ours <= 1.01 * acer_least_squares(*data, losses.min(), starts=5))
    return np.mean(close)


def main():
    returns, weights = portfolios()
    table, ours = warm(lambda: tailjax.estimate(returns, method="acer", weights=weights), 2048)
    books = -weights.to_numpy()[:200] @ returns.to_numpy().T
    ratio = report("acer", ours, once(lambda: [peer_fit(x) for x in books], len(books))[1])
    laws = stats.t(3), stats.burr12(2, 2), stats.invweibull(4)
    share = share_as_low_as_scipy(
        [*books, *(x for law in laws for x in law.rvs(size=(100, 2500), random_state=0))]
    )
    print(f"  {statuses(table)}; plain minimum within 1% of SciPy's or lower on {share:.1%} of 500")
    return ratio >= 20 and share >= 0.95

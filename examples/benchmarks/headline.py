"""The default `estimate`, `forecast` and `backtest` on 10,000 portfolios, and its scaling.

The peer is a loop of arch's GJR-GARCH-t and SciPy's GPD, with no backtest.
"""

import numpy as np

import tailjax
from examples.benchmarks.auto_forecast import filtered_garch
from examples.benchmarks.common import once, peak_mib, portfolios, report, warm
from examples.studies.static_accuracy import scipy_var

P = 0.01
PEAK = "from examples.benchmarks.headline import job, portfolios; job(*portfolios(10_000))"


def job(returns, weights):
    tailjax.estimate(returns, P, weights=weights)
    result = tailjax.forecast(returns, P, train=4 * len(returns) // 5, weights=weights)
    return tailjax.backtest(returns, result.VaR, P, result.ES, weights=weights)


def peer(books, train):
    filtered_garch(books[0], P, train)
    return once(
        lambda: [(filtered_garch(x, P, train), scipy_var(-x, P)) for x in books], len(books)
    )[1]


def timed(count, copies=1):
    """More days are the same ten years over again."""
    returns, weights = portfolios(count)
    return warm(lambda: job(np.tile(returns, (copies, 1)), weights.to_numpy()), count)[1]


def main():
    returns, weights = portfolios(250)
    ours = timed(10_000)
    ratio = report("headline", ours, peer(weights.to_numpy() @ returns.to_numpy().T, 2000))
    peak = peak_mib(PEAK)
    small = timed(1000)
    wider, longer = 10 * ours.clock / small.clock, timed(1000, copies=10).clock / small.clock
    print(f"  {peak:.0f} MiB; cost of 10 times the portfolios {wider:.1f}, the days {longer:.1f}")
    return ratio >= 100 and peak <= 1536 and wider <= 11 and longer <= 15

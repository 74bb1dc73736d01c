"""Berning's γ̂₅ through `estimate`, against a loop of it in NumPy and SciPy; and its scaling.

The peer gets the same savings as we do: the same grids of k and α, and exact gradients.
"""

import numpy as np
from scipy import stats

import tailjax
from examples.benchmarks.common import once, peak_mib, report, statuses, warm
from tailjax.tails.ppd.second_order import _ALPHAS
from tests import tail_twins as twins

LIMITS = (17, 14, 5, 9)  # Table 1 at n = 1,000
PEAK = """
import numpy, tailjax
tailjax.estimate(numpy.random.default_rng(0).pareto(2, ({}, 128)), method="ppd", kind="losses")
"""


def gamma5(x):
    rho, starred = twins.gomes_martins(x, np.array(_ALPHAS), every=len(x) // 50)
    ks = len(x) // 20 * np.arange(1, 20)
    path = np.array([twins.ppd_maximum(x, k, rho, 1e-12)[0] for k in ks])
    start, stop = twins.stable_region(
        path, 3, LIMITS[np.searchsorted([-1.5, -0.75, -0.25], starred)]
    )
    return path[start:stop].mean()


def ours(n, series):
    data = stats.burr12(2, 1).rvs((n, series), random_state=0)
    return data, *warm(lambda: tailjax.estimate(data, method="ppd", kind="losses"), series)


def main():
    data, table, cost = ours(1000, 1024)
    theirs, peer = once(lambda: np.array([gamma5(x) for x in data.T[:256]]), 256)
    ratio = report("ppd", cost, peer)
    mine, theirs = (1e3 * np.mean((x - 0.5) ** 2) for x in (table["evi"][:256], theirs))
    print(f"  1,000 × MSE of the index: {mine:.2f} against {theirs:.2f}; {statuses(table)}")

    longer = ours(10_000, 128)[2].clock / cost.clock
    small, large = (peak_mib(PEAK.format(n)) for n in (1000, 10_000))
    print(f"  ten times the sample: {longer:.1f} times the time; {small:.0f} to {large:.0f} MiB")
    return ratio >= 20 and longer <= 15 and large <= 15 * small

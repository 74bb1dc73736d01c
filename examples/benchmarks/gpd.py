"""The GPD through `estimate`, against a loop of SciPy's fit to the same excesses."""

import numpy as np
from scipy.stats import genpareto

import tailjax
from examples.benchmarks.common import once, portfolios, report, statuses, warm

P = 0.01


def main():
    returns, weights = portfolios()
    table, ours = warm(lambda: tailjax.estimate(returns, P, "gpd", weights=weights), len(weights))
    top = np.sort(-weights.to_numpy() @ returns.to_numpy().T)[:, -251:]
    excesses = top[:, 1:] - top[:, :1]
    fits, peer = once(lambda: np.array([genpareto.fit(x, floc=0) for x in excesses]), len(weights))
    ratio = report("gpd", ours, peer)

    evi = table["evi"].to_numpy()
    scale = (table["VaR"].to_numpy() - top[:, 0]) / genpareto.isf(10 * P, evi)
    lead = genpareto.logpdf(excesses.T, evi, 0, scale) - genpareto.logpdf(excesses.T, *fits.T)
    least = lead.sum(axis=0).min()
    print(f"  our log-likelihood less SciPy's: at least {least:.1e}; {statuses(table)}")
    return ratio >= 50 and least > -1e-10

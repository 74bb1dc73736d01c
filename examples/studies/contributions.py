"""Each method's error in marginal VaR and ES on a multivariate t, where the truth is known.

python -m examples.studies.contributions [SAMPLES]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import tailjax

ASSETS, DAYS, DF, P = 10, 2500, 4, 0.01
STATIC = ["auto", "gpd", "hill", "reduced_bias", "ppd", "acer", "historical"]
DYNAMIC = ["auto", "caviar", "caviar_evt", "kernel", "kernel_evt", "historical"]


def sample(samples, seed=0):
    """Independent samples side by side, a portfolio on each, and the true marginal VaR and ES."""
    rng = np.random.default_rng(seed)
    sizes, shares = np.linspace(0.5, 2, ASSETS), np.full(ASSETS, 1 / ASSETS)
    shape = np.outer(sizes, sizes) * (0.3 + 0.7 * np.eye(ASSETS))
    returns = stats.multivariate_t(shape=shape, df=DF).rvs((DAYS, samples), rng).reshape(DAYS, -1)
    slopes, var = shape @ shares / np.sqrt(shares @ shape @ shares), stats.t.isf(P, DF)
    shortfall = stats.t.pdf(var, DF) * (DF + var**2) / ((DF - 1) * P)
    return (
        returns,
        np.kron(np.eye(samples), shares),
        {"VaR": var * slopes, "ES": shortfall * slopes},
    )


def errors(returns, weights, truth, method, **options):
    """The root mean square error of the marginals that are ok, over their own root mean square."""
    table = tailjax.contributions(returns, weights, P, method, **options)
    table = table.query("weight > 0 and status == 'ok'")
    found = {x: table[f"marginal_{x}"].to_numpy().reshape(-1, ASSETS) for x in truth}
    return {x: np.sqrt(np.mean((found[x] - truth[x]) ** 2) / np.mean(truth[x] ** 2)) for x in truth}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    case = sample(int(sys.argv[1]) if sys.argv[1:] else 128)
    rows = {(x, "smoothed"): errors(*case, x) for x in STATIC}
    rows |= {(x, "exact"): errors(*case, x, smooth=False) for x in STATIC}
    rows |= {(x, "tomorrow"): errors(*case, x, tomorrow=True) for x in DYNAMIC}
    print(pd.DataFrame(rows).T.round(3).to_string())

"""`pooled` and `blend` against a loop of arch's GJR-GARCH-t with filtered residuals."""

from functools import partial

import numpy as np
from arch import arch_model

import tailjax
from examples.benchmarks.common import once, portfolios, report, statuses, warm

P, TRAIN, TEST = 0.01, 2500, 1000


def filtered_garch(returns, p, train=TRAIN):
    """VaR for each day after `train`, with a row for each p. `returns` are in percent."""
    fit = arch_model(returns, p=1, o=1, q=1, dist="t").fit(last_obs=train, disp="off")
    ahead = fit.forecast(start=train - 1, reindex=False)
    sigma = np.sqrt(ahead.variance.to_numpy()[:-1, 0])
    quantiles = np.nanquantile(fit.std_resid[:train], p)
    return -(fit.params["mu"] + np.multiply.outer(quantiles, sigma))


def main():
    returns, weights = portfolios(days=TRAIN + TEST)
    books = weights.to_numpy()[:256] @ returns.to_numpy().T
    filtered_garch(books[0], P)
    _, peer = once(lambda: [filtered_garch(book, P) for book in books], len(books))
    met = True
    for method in ("pooled", "blend"):
        job = partial(tailjax.forecast, returns, P, method, train=TRAIN, weights=weights)
        result, ours = warm(job, len(weights))
        met &= report(method, ours, peer) >= 15
        print(f"  {statuses(result.fits)}")
    return met

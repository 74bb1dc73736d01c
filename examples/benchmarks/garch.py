"""`forecast(method="garch")` against loops of the same GJR-GARCH-t in arch and in scivol.

Every fit is scored by arch's likelihood. scivol gets its quickest form, with the mean taken out
first, and the quicker of its two parametrisations. It keeps α + γ + β below 1, which many stocks'
best fits are not, so it is also timed on just the series where that costs it little.
"""

import numpy as np
import scivol
from arch import arch_model

import tailjax
from examples.benchmarks.common import Cost, once, portfolios, report, statuses, warm

FOR_PEERS, NEAR = 256, 1.0


def model(returns):
    return arch_model(returns, p=1, o=1, q=1, dist="t")


def by_arch(returns):
    return model(returns).fit(disp="off").params.to_numpy()


def by_scivol(returns, log_mode):
    fit = (scivol.GJRGARCH(1, 1) + scivol.StudentT()).fit(
        returns - returns.mean(), log_mode=log_mode, show_progress=False
    )
    return np.append(returns.mean(), fit.params)


def each(fit, books):
    """The parameters, and a row for the cost of each series."""
    fit(books[0])
    params, costs = zip(*(once(lambda x=x: fit(x), 1) for x in books), strict=True)
    return params, np.array(costs)


def main():
    returns, weights = portfolios()
    result, ours = warm(
        lambda: tailjax.forecast(returns, method="garch", weights=weights), len(weights)
    )
    books = weights.to_numpy()[:FOR_PEERS] @ returns.to_numpy().T

    def scores(params):
        rows = zip(books, np.ascontiguousarray(params), strict=True)
        return np.array([model(x).fix(b).loglikelihood for x, b in rows])

    columns = ["mean", "omega", "alpha", "gamma", "beta", "nu"]
    mine, met = scores(result.fits[columns].to_numpy()[:FOR_PEERS]), True
    both = [each(lambda x, mode=mode: by_scivol(x, mode), books) for mode in (False, True)]
    peers = {"arch": each(by_arch, books), "scivol": min(both, key=lambda x: x[1][:, 0].sum())}
    for name, (params, costs) in peers.items():
        ratio = report(f"garch against {name}", ours, Cost(*costs.mean(axis=0)))
        lead = mine - scores(params)
        near = lead < NEAR
        print(
            f"  our log-likelihood less theirs: at least {lead.min():.1e}, median "
            f"{np.median(lead):.1e}; {near.sum()} of {FOR_PEERS} are within {NEAR:g}"
        )
        if near.any():
            print(f"  on those, {costs[near, 0].mean() / ours.clock:.0f} times by the clock")
        met &= ratio >= 10 and lead.min() > -1e-3
    print(f"  {statuses(result.fits)}")
    return met

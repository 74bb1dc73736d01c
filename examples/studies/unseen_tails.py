"""`auto`'s far-tail error on families of distributions that its constants were not fitted to.

python -m examples.studies.unseen_tails [SAMPLES]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import integrate, optimize, stats

import tailjax

N, P = 2500, 1 / 5000


def of_scipy(distribution):
    return lambda rng, shape: distribution.rvs(shape, rng), distribution.isf(P)


def pareto_lognormal(evi, sigma):
    draw, truth = of_scipy(stats.exponnorm(evi / sigma, scale=sigma))
    return lambda *x: np.exp(draw(*x)), np.exp(truth)


def pareto_plus_normal(evi):
    def survival(x):
        return stats.norm.expect(lambda z: stats.genpareto.sf(x - z, evi)) - P

    def draw(rng, shape):
        return stats.genpareto.rvs(evi, size=shape, random_state=rng) + rng.normal(size=shape)

    return draw, optimize.brentq(survival, 1, 1000)


def of_quantile(isf):
    return lambda rng, shape: isf(1 - rng.random(shape)), isf(P)


def hall(evi, weight, rho):
    return of_quantile(lambda p: p**-evi * (1 + weight * p**-rho))


def scale_mixture(base, scale):
    """`base` times an independent positive `scale`."""

    def survival(x):
        return (
            integrate.quad(lambda d: base.sf(x / scale.isf(np.exp(-d))) / np.exp(d), 0, 40)[0] - P
        )

    def draw(rng, shape):
        return base.rvs(shape, rng) * scale.rvs(shape, rng)

    return draw, optimize.brentq(survival, 1, 1000)


# Each is named with its index. Results on these were seen while the prior's design was settled.
SEEN = {
    "Pareto-lognormal, 0.25": pareto_lognormal(0.25, 0.3),
    "Pareto-lognormal, 0.5": pareto_lognormal(0.5, 0.5),
    "noncentral t, 0.2": of_scipy(stats.nct(5, 1)),
    "GPD plus normal, 0.3": pareto_plus_normal(0.3),
    "Hall's class, 0.2": hall(0.2, -0.6, -0.5),
    "Hall's class, 0.45": hall(0.45, 0.3, -1.0),
    "power-Pareto, 0.3": of_quantile(lambda p: (1 - p) ** 0.5 * p**-0.3),
    "extended GPD, 0.15": of_quantile(lambda p: np.expm1(-0.15 * np.log1p(-((1 - p) ** 0.5)))),
    "Wakeby, 0.35": of_quantile(lambda p: 1 - p**2 + (p**-0.35 - 1) / 0.35),
    "inverse gamma, 0.25": of_scipy(stats.invgamma(4)),
}
# These were first run when all was fixed.
FRESH = {
    "slash, 0.15": scale_mixture(stats.norm(), stats.pareto(1 / 0.15)),
    "t times lognormal, 0.2": scale_mixture(stats.t(5), stats.lognorm(0.3)),
    "Hosking's kappa, 0.3": of_quantile(lambda p: ((1 - (1 - p) ** 0.4) / 0.4) ** -0.3 - 0.7),
    "gamma times Pareto, 0.35": scale_mixture(stats.gamma(2), stats.pareto(1 / 0.35)),
    "noncentral F, 0.4": of_scipy(stats.ncf(4, 5, 3)),
    "log-Laplace, 0.5": of_scipy(stats.loglaplace(2)),
}


def row(draw, truth, samples, rng):
    """`gpd` stands for SciPy's fit to the top tenth, which the tests hold it to."""
    table = tailjax.estimate(draw(rng, (N, samples)), P, ["auto", "gpd"], kind="losses")
    auto, squares = table[::2], np.log(table["VaR"] / truth) ** 2
    return {
        "RMSE over the GPD's": (squares[::2].mean() / squares[1::2].mean()) ** 0.5,
        "coverage": ((auto["VaR_low"] < truth) & (truth < auto["VaR_high"])).mean(),
        "ok": (auto["status"] == "ok").mean(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    samples, rng = int(sys.argv[1]) if sys.argv[1:] else 2000, np.random.default_rng(4)
    cases = SEEN | FRESH | {"exponential": of_scipy(stats.expon())}
    table = pd.DataFrame({name: row(*x, samples, rng) for name, x in cases.items()}).T
    for name, some in {"SEEN": SEEN, "FRESH": FRESH, "both": SEEN | FRESH}.items():
        table.loc[f"geometric mean of {name}"] = np.exp(np.log(table.loc[list(some)]).mean())
    print(table.round(3).to_string())

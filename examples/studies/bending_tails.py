"""`auto` on tails that begin like a power and bend away, from families it was not fitted to.

python -m examples.studies.bending_tails [SAMPLES]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import special, stats

import tailjax

N, P = 2500, 0.001


def vasicek(mean, correlation):
    """A loan book's default rate."""
    spread = (correlation / (1 - correlation)) ** 0.5
    centre = stats.norm.ppf(mean) / (1 - correlation) ** 0.5
    return lambda p: stats.norm.cdf(centre + spread * stats.norm.isf(p))


# Each is a quantile function. Results on these were seen while the design was settled.
SEEN = {
    "Vasicek, 1% and 0.3": vasicek(0.01, 0.3),
    "Vasicek, 2% and 0.15": vasicek(0.02, 0.15),
    "beta(0.3, 20)": stats.beta(0.3, 20).isf,
    "truncated Pareto": stats.truncpareto(2, 30).isf,
    "logit-normal": lambda p: special.expit(-4 + 1.2 * stats.norm.isf(p)),
    "Birnbaum-Saunders": stats.fatiguelife(1.5).isf,
    "Kumaraswamy": lambda p: (1 - p ** (1 / 12)) ** (1 / 0.5),
    "Benini": lambda p: np.exp(np.sqrt(1 - 2 * np.log(p)) - 1),
    "Pareto's claims, softly capped": lambda p: 40 * np.tanh(stats.lomax.isf(p, 2) / 40),
}
# These were first run when all was fixed.
FRESH = {
    "Vasicek, 0.5% and 0.12": vasicek(0.005, 0.12),
    "Johnson's bounded": stats.johnsonsb(3, 1.0).isf,
    "power lognormal": stats.powerlognorm(3, 1.5).isf,
    "exponentiated Weibull": stats.exponweib(3, 0.45).isf,
    "Chen's": lambda p: np.log1p(-np.log(p) / 8) ** (1 / 0.45),
}


def row(quantile, samples, rng):
    depths = np.linspace(1e-4, 25, 5000)
    losses = np.interp(rng.exponential(size=(N, samples)), depths, quantile(np.exp(-depths)))
    table = tailjax.estimate(losses, P, ["auto", "gpd", "hill"], kind="losses")
    truth = quantile(P)
    table["ratio"] = table["VaR"] / truth
    auto, gpd, hill = (table[place::3] for place in range(3))
    return {
        "median error": auto["ratio"].median() - 1,
        "the GPD's": gpd["ratio"].median() - 1,
        "median size of error": (auto["ratio"] - 1).abs().median(),
        "coverage": ((auto["VaR_low"] < truth) & (truth < auto["VaR_high"])).mean(),
        "hill ok and twice too high": ((hill["status"] == "ok") & (hill["ratio"] > 2)).mean(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    samples, rng = int(sys.argv[1]) if sys.argv[1:] else 1024, np.random.default_rng(5)
    rows = {name: row(quantile, samples, rng) for name, quantile in (SEEN | FRESH).items()}
    print(pd.DataFrame(rows).T.round(3).to_string())

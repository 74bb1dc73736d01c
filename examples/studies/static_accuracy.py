"""Each static method's error and interval coverage, on laws whose VaR is known.

python -m examples.studies.static_accuracy [SAMPLES [N [METHOD ...]]]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import integrate, stats

import tailjax

LAWS = {
    "t(3)": stats.t(3),
    "t(4)": stats.t(4),
    "t(6)": stats.t(6),
    "skewed t": stats.jf_skew_t(4, 2),
    "Fréchet": stats.invweibull(4),
    "Burr": stats.burr12(2, 2),
    "GP(0.25)": stats.genpareto(0.25),
    "GP(1)": stats.genpareto(1),
    "lognormal": stats.lognorm(0.7),
    "exponential": stats.expon(),
    "normal": stats.norm(),
}
EVIS = dict(zip(LAWS, [1 / 3, 1 / 4, 1 / 6, *[1 / 4] * 4, 1, 0, 0, 0], strict=True))
HEAVY = list(LAWS)[:7]
METHODS = ["auto", "gpd", "hill", "reduced_bias", "ppd", "acer", "historical"]


def scipy_var(losses, p):
    """The peer: SciPy's GPD on the top tenth."""
    k = len(losses) // 10
    top = np.sort(losses)[-k - 1 :]
    shape, _, scale = stats.genpareto.fit(top[1:] - top[0], floc=0)
    return stats.genpareto.isf(p * len(losses) / k, shape, top[0], scale)


def study(samples, n, ps, methods, laws=LAWS, seed=2):
    """For each p, method and law: RMSE of log VaR over the peer's, coverage, and share ok."""
    rng, rows = np.random.default_rng(seed), {}
    for name, law in laws.items():
        data = law.rvs(size=(n, samples), random_state=rng)
        peer = np.log([scipy_var(x, np.array(ps)) for x in data.T] / law.isf(ps))
        table = tailjax.estimate(data, ps, methods, kind="losses")
        for (p, method), part in table.groupby(["p", "method"]):
            truth = law.isf(p)
            error = np.log(part["VaR"] / truth)
            covers = (part["VaR_low"] <= truth) & (truth <= part["VaR_high"])
            shortfall = np.inf if EVIS[name] >= 1 else integrate.quad(law.isf, 0, p)[0] / p
            rows[p, method, name] = {
                "RMSE over SciPy's": np.sqrt(
                    np.mean(error**2) / np.mean(peer[:, ps.index(p)] ** 2)
                ),
                "coverage": covers.mean() if part["VaR"].notna().any() else np.nan,
                "coverage of ES": (
                    (part["ES_low"] <= shortfall) & (shortfall <= part["ES_high"])
                ).mean(),
                "coverage of evi": (
                    (part["evi_low"] <= EVIS[name]) & (EVIS[name] <= part["evi_high"])
                ).mean(),
                "width": np.median(np.log(part["VaR_high"] / part["VaR_low"])),
                "ok": np.mean(part["status"] == "ok"),
            }
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    samples, n = (int(x) for x in [*sys.argv[1:3], *["1000", "2500"][len(sys.argv[1:3]) :]])
    methods = sys.argv[3:] or METHODS
    for measure, values in study(samples, n, [1 / (2 * n), 0.01], methods).items():
        table = values.unstack()[list(LAWS)]
        table["first 7"] = np.exp(np.log(table[HEAVY]).mean(axis=1))
        print(f"\n{measure}\n{table.round(3 if 'coverage' in measure else 2).to_string()}")

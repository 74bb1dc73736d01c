"""Tables 3.1 and 5.5 of Schaumburg (2010), ours beside hers."""

import jax
import numpy as np
import pandas as pd
from scipy import stats

from tailjax import backtests, evt, kernel

HER_TABLE_3_1 = {
    (-0.75, "wdkll"): [0.009, 0.012, 0.015, 0.018, 0.024],
    (-0.75, "dkll"): [0.014, 0.018, 0.021, 0.024, 0.032],
    (1.25, "wdkll"): [0.033, 0.048, 0.059, 0.074, 0.100],
    (1.25, "dkll"): [0.025, 0.035, 0.043, 0.053, 0.070],
}
HER_TABLE_5_5 = {
    (20_000, "DKLL & EVT"): [0.11, 0.115, 8.8e-6],
    (20_000, "DKLL"): [0.1, 0.125, 2e-6],
    (50_000, "DKLL & EVT"): [0.08, 0.08, 0.85],
    (50_000, "DKLL"): [0.1, 0.12, 7.3e-12],
}


def table_3_1(rng, n=1000, replications=500):
    """Percentiles of the integrated squared error of the quantile function at two values of x.

    She gives neither bandwidths nor a grid. These are our rule, and probabilities from 1% to 99%.
    """
    y = np.zeros((replications, n + 1))
    for t in range(n):
        shocks = rng.standard_normal(replications)
        y[:, t + 1] = -0.4 * y[:, t] + np.sqrt(0.4 * (1 + y[:, t] ** 2)) * shocks
    widths = jax.lax.map(lambda series: kernel.fit(-series, 0.05).bandwidths, y)
    levels, ps, rows = np.linspace(-6, 6, 601), np.linspace(0.01, 0.99, 99), {}
    cdf = jax.jit(kernel.cdf, static_argnums=5)
    for (x, smoother), hers in HER_TABLE_3_1.items():
        truth, errors = stats.norm.ppf(ps, -0.4 * x, np.sqrt(0.4 * (1 + x * x))), []
        for series, h in zip(y, np.asarray(widths), strict=True):
            rearranged = np.sort(cdf(levels, x, series[1:], series[:-1], h, smoother))
            errors.append(np.trapezoid((np.interp(ps, rearranged, levels) - truth) ** 2, ps))
        rows[x, smoother, "ours"] = np.percentile(errors, [5, 25, 50, 75, 95])
        rows[x, smoother, "hers"] = hers
    return pd.DataFrame(rows, ["5%", "25%", "50%", "75%", "95%"]).T.round(3)


def table_5_5(rng, train=10_000, replications=40, p=0.001):
    """Her one path beside the medians of ours. The root holds the lagged shock, σ times t(4)."""
    y, shock = np.zeros((replications, train + 50_000)), np.zeros(replications)
    for t in range(1, y.shape[1]):
        shock = np.sqrt(1e-7 + 0.3 * shock**2) * rng.standard_t(4, replications)
        y[:, t] = 0.1 * y[:, t - 1] + shock

    def dkll(losses, p):
        """Rearranged as she does it: about the curve's own minimum, wherever that lies."""
        fit = kernel.fit(losses[:train], p, regressors=-losses[:train], rearrange=True, pivot=p)
        return fit.forecast(losses, -losses)

    @jax.jit
    def run(losses):
        plain, moderate = dkll(losses, p), dkll(losses, 0.01)
        ratio = evt.refine(losses[:train], moderate[:train], p).var_ratio
        paths, results = {"DKLL": plain, "DKLL & EVT": ratio * moderate}, []
        for days, method in HER_TABLE_5_5:
            var, later = paths[method], slice(train, train + days)
            hits = 100 * backtests.hits(losses, var)
            test = backtests.dynamic_quantile(losses[later], var[later], p)
            results.append([hits[:train].mean(), hits[later].mean(), test.p_value])
        return results

    results, rows = np.array([run(-series) for series in y]), {}
    for (case, hers), ours in zip(HER_TABLE_5_5.items(), results.swapaxes(0, 1), strict=True):
        rows[*case, "ours"] = [*np.median(ours, axis=0), 100 * np.mean(ours[:, 2] >= 0.01)]
        rows[*case, "hers"] = [*hers, np.nan]
    return pd.DataFrame(rows, ["hits in, %", "hits out, %", "DQ p", "pass DQ at 1%, %"]).T


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    pd.set_option("display.float_format", "{:.3g}".format)
    print(f"Table 3.1\n{table_3_1(np.random.default_rng(0))}\n")
    print(f"Table 5.5\n{table_5_5(np.random.default_rng(1))}")

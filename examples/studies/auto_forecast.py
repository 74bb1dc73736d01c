"""Each forecaster against arch's GJR-GARCH-t with filtered historical simulation, on 20 stocks.

A window is 2,500 days to fit on and 1,000 to forecast. `blend` was designed on other forecast days:
pass `design` to see those of its windows that come from these stocks.
"""

import sys

import numpy as np
import pandas as pd
from skfolio.datasets import load_sp500_dataset

import tailjax
from examples.benchmarks.auto_forecast import TEST, TRAIN, filtered_garch

PS = [0.001, 0.01, 0.025]
METHODS = ["pooled", "blend", "caviar", "caviar_evt", "kernel", "kernel_evt", "historical"]


def windows(design):
    """A column for each stock in each window."""
    returns = 100 * load_sp500_dataset().pct_change().to_numpy()[1:]
    ends = (4500, 6500, 7300) if design else (3500, 5500, len(returns))
    return np.hstack([returns[end - TRAIN - TEST : end] for end in ends])


def main(design=False):
    returns, rows = windows(design), {}
    theirs = np.full((len(PS), *returns.shape), np.nan)
    theirs[:, TRAIN:] = np.stack([filtered_garch(series, PS) for series in returns.T], axis=-1)
    for p, var in zip(PS, theirs, strict=True):
        tests = {"arch": tailjax.backtest(returns, var, p)}
        for method in METHODS:
            ours = tailjax.forecast(returns, p, method, train=TRAIN)
            tests[method] = tailjax.backtest(returns, ours.VaR, p, ours.ES)
            tests[method]["status"] = ours.fits["status"]
        for method, table in tests.items():
            rows[p, method] = {
                "loss over arch's": (table["loss"] / tests["arch"]["loss"]).mean(),
                "hits, %": 100 * table["hit_rate"].mean(),
                "pass DQ": (table["dq_p"] >= 0.05).sum(),
                "pass MC DQ": (table["dq_mc_p"] >= 0.05).sum(),
                "fail ES": (table["es_p"] < 0.05).sum() if "es_p" in table else np.nan,
                "ok": (table["status"] == "ok").sum(),
            }
    table = pd.DataFrame(rows).T
    print(f"Of {returns.shape[1]} windows, with tests at the 5% level:\n{table.round(4)}")
    blend, peer = table.loc[0.01, "blend"], table.loc[0.01, "arch"]
    return blend["loss over arch's"] <= 0.985 and blend["pass DQ"] >= peer["pass DQ"]


if __name__ == "__main__":
    sys.exit(0 if main("design" in sys.argv[1:]) else "A target was missed.")

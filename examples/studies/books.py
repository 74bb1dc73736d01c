"""Real books: how near a proxy comes to the whole history.

It needs the reference panel. With `design`, it uses the 2,500 rows before those that are reported.
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import tailjax

DAYS = 2500


def panel(name, back=0):
    path = next(Path(os.environ["TAILJAX_REFERENCE_DATA"], "panel").glob(f"{name}.*"))
    prices = pd.read_csv(path, index_col=0, parse_dates=True)
    return prices.iloc[len(prices) - back - DAYS : len(prices) - back].dropna(axis=1, how="all")


def proxy_errors(prices, rng):
    prices = prices.dropna(axis=1)
    cut, count = prices.copy(), prices.shape[1]
    for stock in rng.choice(count, count // 4, replace=False):
        cut.iloc[: -rng.integers(250, 1501), stock] = np.nan
    for size in (5, 20, count):
        weights = np.zeros((200, count))
        for row in weights:
            row[rng.choice(count, size, replace=False)] = rng.dirichlet(np.ones(size))
        how = {"kind": "prices", "weights": weights}
        for name, var in (
            ("estimate", lambda x, **more: tailjax.estimate(x, **more)["VaR"]),
            ("forecast", lambda x, **more: tailjax.forecast(x, **more).next["VaR"]),
        ):
            whole = var(prices, **how)
            for gaps in ("drop", "proxy"):
                errors = np.abs(var(cut, gaps=gaps, **how) / whole - 1)
                print(
                    f"{size:4} stocks, {name}, {gaps:5}: median error {errors.median():.1%}, "
                    f"95% within {errors.quantile(0.95):.1%}"
                )


if __name__ == "__main__":
    back = DAYS * ("design" in sys.argv)
    warnings.simplefilter("ignore", tailjax.TailjaxWarning)
    proxy_errors(panel("stocks-us", back), np.random.default_rng(back))

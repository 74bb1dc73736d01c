"""Tables 5.1 to 5.4 of Schaumburg (2010), ours beside hers.

TAILJAX_REFERENCE_DATA names a folder with index-dax.csv, index-ftse.csv, index-eurstoxx.csv and
index-sp500.csv, each with the columns date and close. They are not her data: our DAX begins in
1990 and hers in 1965. Her text ends the training days on 2004-04-05, but her counts of them end
about 2003-02-27, so both are run.
"""

import os
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import tailjax
from tailjax import backtests, caviar, evt, kernel

ENDS, TEST = ["2003-02-27", "2004-04-05"], 1000
MODELS = ["asymmetric_slope", "indirect_garch", "ar_tgarch"]

# Hits in and out of sample in percent, and the DQ p-value: for MODELS, DKLL, and DKLL rearranged.
HERS = {
    "dax": [(0.995, 5, 0), (1.025, 5.3, 0), (0.975, 5.1, 0), *[(0.804, 1.2, 1.4e-4)] * 2],
    "ftse": [(1.02, 1, 0), (1, 0.8, 0), (0.98, 1.1, 0), (0.9, 0.4, 0.1), (0.94, 0.5, 0.48)],
    "eurstoxx": [
        (0.997, 1.8, 6.1e-5),
        (1.02, 1.7, 0.021),
        (0.996, 1.9, 6.7e-5),
        (0.807, 0.5, 0.53),
        (0.83, 0.5, 0.53),
    ],
    "sp500": [
        (1.002, 0.6, 2.9e-5),
        (1.013, 0.7, 0.0022),
        (1.001, 0.6, 2.7e-5),
        *[(0.945, 0.3, 0.012)] * 2,
    ],
}
HER_TABLE_5_4 = {
    "DKLL rearranged & EVT": (0.13, 0.1),
    "DKLL rearranged": (0.09, 0),
    "asymmetric_slope & EVT": (0.1, 1.4),
    "indirect_garch & EVT": (0.16, 1.9),
}
COLUMNS = ["in, %", "out, %", "DQ p", "loss", "her in", "her out", "her DQ p"]
DAYS = 10_000  # all series are padded to one length, and so compile once


def load(folder, index, end):
    """The training losses and all losses, as 100 times log returns, and the count of the first."""
    closes = tailjax.read(folder / f"index-{index}.csv").iloc[:, 0]["1969-06-25":]
    losses = -100 * np.log(closes).diff().dropna()
    n = len(losses[:end])
    return *(np.append(losses[:m], np.full(DAYS - m, np.nan)) for m in (n, n + TEST)), n


def row(losses, var, n, p):
    hits, later = 100 * np.asarray(backtests.hits(losses, var)), slice(n, n + TEST)
    test = backtests.dynamic_quantile(losses[later], var[later], p)
    loss = caviar.check_loss(losses[later], var[later], p)
    return [hits[:n].mean(), hits[later].mean(), float(test.p_value), float(loss)]


def dkll(training, losses, p, rearrange=True):
    """Rearranged as she does it: about the curve's own minimum, wherever that lies."""
    fit = kernel.fit(training, p, regressors=-training, rearrange=rearrange, pivot=p)
    return fit.forecast(losses, -losses)


def tables(folder, end):
    moderate, extreme = {}, {}
    for index, hers in HERS.items():
        training, losses, n = load(folder, index, end)
        paths = {model: caviar.fit(training, 0.01, model).forecast(losses) for model in MODELS}
        paths["DKLL"] = dkll(training, losses, 0.01, rearrange=False)
        paths["DKLL rearranged"] = dkll(training, losses, 0.01)
        for (name, var), printed in zip(paths.items(), hers, strict=True):
            moderate[index, name] = [*row(losses, var, n, 0.01), *printed]
        for name, printed in HER_TABLE_5_4.items() if index == "dax" else ():
            base = paths[name.removesuffix(" & EVT")]
            refined = evt.refine(training, base, 0.001).var_ratio * base
            var = refined if name.endswith("EVT") else dkll(training, losses, 0.001)
            extreme[name] = [*row(losses, var, n, 0.001), *printed, np.nan]
    return pd.DataFrame(moderate, COLUMNS).T, pd.DataFrame(extreme, COLUMNS).T


if __name__ == "__main__":
    if "TAILJAX_REFERENCE_DATA" not in os.environ:
        sys.exit(__doc__)
    jax.config.update("jax_enable_x64", True)
    pd.set_option("display.float_format", "{:.3g}".format)
    for end in ENDS:
        moderate, extreme = tables(Path(os.environ["TAILJAX_REFERENCE_DATA"]), end)
        print(f"Trained to {end}. Tables 5.1 to 5.3, p = 1%:\n{moderate.to_string()}\n")
        print(f"Table 5.4, DAX, p = 0.1%:\n{extreme.to_string()}\n")

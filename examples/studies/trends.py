"""The 100-year level of `gev.regress` on simulated trends, and its fits to Fremantle's sea levels.

Those are read from fremantle.csv in TAILJAX_REFERENCE_DATA, if it is there. It has the columns
year, level and soi of the R package ismev's table.

python -m examples.studies.trends [RECORDS]
"""

import os
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from scipy import stats

from tailjax import gev

YEARS = np.arange(1921.0, 2021)


@jax.jit
@jax.vmap
def answer(maxima):
    fit = gev.regress(maxima, location=YEARS)
    at = fit.at(location=YEARS[-1])
    return at.return_level(100), *at.return_interval(100), fit.status


def row(rng, records, years, evi):
    """The location rises by two scales in a century, to ten."""
    law = stats.genextreme(-evi, 10 + 0.02 * (YEARS - YEARS[-1]))
    maxima = np.where(YEARS[-1] - years < YEARS, law.rvs((records, len(YEARS)), rng), np.nan)
    level, low, high, status = map(np.asarray, answer(maxima))
    truth = law.isf(0.01)[-1]
    return {
        "median error": np.nanmedian(level / truth) - 1,
        "coverage": np.mean((low < truth) & (truth < high)),
        "ok": np.mean(status == 0),
    }


def fremantle(file):
    years, levels, soi = pd.read_csv(file).to_numpy().T
    models = {"constant": None, "trend": years - 1896, "and SOI": np.c_[years - 1896, soi]}
    for name, location in models.items():
        fit = gev.regress(levels, location=location)
        params = {key: np.asarray(x).round(5).tolist() for key, x in fit.params.items()}
        print(f"{name}: log-likelihood {fit.log_likelihood:.2f}, {params}")


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    records, rng = int(sys.argv[1]) if sys.argv[1:] else 1000, np.random.default_rng(6)
    cases = [(years, evi) for years in (30, 50, 100) for evi in (-0.2, 0.0, 0.2)]
    print(pd.DataFrame({x: row(rng, records, *x) for x in cases}).T.round(3).to_string())
    file = Path(os.environ.get("TAILJAX_REFERENCE_DATA", "."), "fremantle.csv")
    if file.exists():
        fremantle(file)

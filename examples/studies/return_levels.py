"""The 100-year level from 20 years of hours: ACER beside a Gumbel fit to the yearly maxima.

The weather, the shapes and the seed are other than those of examples/training/acer.py.

python -m examples.studies.return_levels [RECORDS]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import tailjax
from examples.studies import hourly_records as records
from examples.studies.hourly_records import YEAR, Weather

WEATHERS = [Weather(0.98), Weather(0.95, 0.4)]
SHAPES = {
    "Gaussian": lambda z: 10 + 2 * z,
    "Weibull 2": records.weibull(2),
    "Weibull 1.5": records.weibull(1.5),
    "Weibull 1": records.weibull(1),
    "lognormal 0.25": records.lognormal(0.25),
    "GP 0.2": records.generalized_pareto(0.2),
    "t(4)": records.through(stats.t(4)),
}


def judged(losses, truth):
    horizon = [YEAR * x for x in (10, 100, 1000)]
    table = tailjax.estimate(losses, method="acer", kind="losses", horizon=horizon)
    ends = table[["return_low", "return_high"]].to_numpy().reshape(-1, 3, 2)
    (low, high), century = ends[:, 1].T, table[1::3]
    maxima = losses.reshape(20, YEAR, -1).max(axis=1).T
    peer = np.array([stats.gumbel_r.isf(0.01, *stats.gumbel_r.fit(x)) for x in maxima])
    error = np.sqrt(np.mean((century["return_level"] - truth) ** 2))
    return {
        "RMSE over truth": error / truth,
        "over Gumbel's": error / np.sqrt(np.mean((peer - truth) ** 2)),
        "coverage": np.mean((low < truth) & (truth < high)),
        "high over low": np.median(high / low),
        "ends rise": np.mean((np.diff(ends, axis=1) > 0).all(axis=(1, 2))),
        "ok": np.mean(century["status"] == "ok"),
        "Gumbel form": np.mean(century["evi"] == 0),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    count, rng = int(sys.argv[1]) if sys.argv[1:] else 100, np.random.default_rng(5)
    for weather in WEATHERS:
        series = np.stack([weather.draw(rng) for _ in range(count)]).T
        rows = {name: judged(f(series), f(weather.level())) for name, f in SHAPES.items()}
        print(f"\n{weather}\n{pd.DataFrame(rows).T.round(3).to_string()}", flush=True)

"""Return levels from one dated record of a million rows."""

from functools import partial

import numpy as np
import pandas as pd

import tailjax
from examples.benchmarks.common import warm
from examples.studies.hourly_records import Weather, weibull

ROWS = 1_000_000


def main():
    heights = weibull(2)(Weather(0.98).draw(np.random.default_rng(0), 115)[:ROWS])
    waves = pd.Series(heights, pd.date_range("1900", periods=ROWS, freq="h"))
    waves = waves.mask(np.random.default_rng(1).random(ROWS) < 0.02)
    cases = {"acer": None, "gev": None, "gpd": {"threshold": 20.0, "run": "48 hours"}}
    slowest = 0
    for method, options in cases.items():
        how = {"method": method, "kind": "losses", "horizon": "100 years", "options": options}
        table, cost = warm(partial(tailjax.estimate, waves, **how), 1)
        slowest = max(slowest, cost.clock)
        print(
            f"{method}: {cost.clock:.2f} s, {cost.cpu:.2f} s of CPU time, compiling "
            f"{cost.compile:.1f} s; {table['return_level'][0]:.2f}, {table['status'][0]}",
            flush=True,
        )
    return slowest < 1

"""For an engineer: the 100-year wave from 20 years of hours, by three methods."""

import numpy as np
import pandas as pd

import tailjax

# A made-up sea, whose height is Rayleigh distributed and changes over a day or two. With a real
# buoy, write waves = tailjax.read("41001.txt", column="WVHT").
rng, times = np.random.default_rng(0), pd.date_range("2004", "2023-12-31 23:00", freq="h")
swell = pd.DataFrame(rng.normal(size=(len(times), 2)), times).ewm(alpha=0.02, adjust=False).mean()
waves = (15 * np.hypot(swell[0], swell[1])).rename("height")[500:]
waves["2011-03":"2011-09"] = np.nan  # the buoy was adrift

table = tailjax.estimate(
    waves,
    method=["acer", "gumbel", "gpd"],
    kind="losses",
    horizon=["10 years", "100 years"],
    options={"threshold": 4.5, "run": "48 hours"},
)
print(table[["method", "horizon", "return_level", "return_low", "return_high", "status"]].round(2))

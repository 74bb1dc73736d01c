"""The default forecast from dated closes and from whole bars, beside that from closes alone."""

import sys

import numpy as np
import pandas as pd

import tailjax
from examples.benchmarks.common import warm
from tailjax import pooled

SERIES, DAYS = 1024, 2500
LIMITS = {"dated closes": 1.5, "whole bars": 3}


def markets():
    rng, dates = np.random.default_rng(0), pd.bdate_range("2010", periods=DAYS)
    moves, gaps, above, below, busy = 0.01 * rng.standard_t(5, (5, DAYS, SERIES))
    closes = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), dates)
    opens = closes * np.exp(0.3 * gaps - moves)
    whole = tailjax.Market(
        closes,
        opens=opens,
        highs=np.maximum(opens, closes) * np.exp(np.abs(above) / 2),
        lows=np.minimum(opens, closes) / np.exp(np.abs(below) / 2),
        volumes=pd.DataFrame(np.exp(30 * busy), dates),
    )
    return {"dated closes": tailjax.Market(closes), "whole bars": whole}


def main():
    given, alone, met = markets(), pooled.load()._replace(adjustment=None), True
    for label, train in ("the next day", None), ("1,000 days", DAYS - 1000):

        def cost(market, network=None, train=train):
            return warm(lambda: tailjax.forecast(market, model=network, train=train), SERIES)[1]

        base = cost(given["dated closes"], alone)
        print(
            f"{label}, closes alone: {1e3 * base.cpu:.3f} CPU ms a series; "
            f"compiling {base.compile:.1f} s"
        )
        for name, market in given.items():
            ours = cost(market)
            print(
                f"{label}, {name}: {ours.clock / base.clock:.2f} times that by the clock, "
                f"{ours.cpu / base.cpu:.2f} by CPU time; compiling {ours.compile:.1f} s",
                flush=True,
            )
            met &= ours.clock <= LIMITS[name] * base.clock
    return met


if __name__ == "__main__":
    sys.exit(0 if main() else "A target was missed.")

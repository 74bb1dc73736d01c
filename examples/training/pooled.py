"""Train the shipped weights that read closes on the whole panel, and write them.

`examples.training.bars` must follow, to train their adjustment.

With a year and a path as arguments, it trains on days up to that year and writes there instead.
"""

import sys

import numpy as np

from examples.training import panel, simulated
from tailjax import pooled
from tailjax.pretrained.weights import SHIPPED

STEPS = 80_000
SHARES = {
    "real": 0.45,
    "young": 0.11,
    "coarse": 0.02,
    "portfolios": 0.17,
    "garch": 0.08,
    "normal": 0.02,
    "unlike prices": 0.15,
}


def groups(last_year, rng, without):
    """For each of `SHARES`: series of losses, each with the weight of one of its days."""
    frames = {name: frame[: str(last_year)] for name, frame in panel.markets(without).items()}
    frames = {name: frame.loc[:, frame.count() > 600] for name, frame in frames.items()}
    frames = {name: frame for name, frame in frames.items() if frame.size}
    found = {name: [] for name in SHARES}
    for name, frame in frames.items():
        weight = frame.count().sum() ** -0.5  # or stocks would drown the other classes
        short = 0.25 if name.startswith(("stocks", "indices", "factors")) else 1
        for r in panel.returns(frame):
            for x, share in (panel.log_losses(r), weight), (panel.log_losses(-r), weight * short):
                found["real"].append((x, share))
                for first in rng.integers(0, len(x) - 400, 8):
                    found["young"].append((x[first : first + 400], share))
                rows = rng.choice([5, 21])
                found["coarse"].append((np.diff(np.cumsum(x)[::rows]), share * rows))
        for _ in range(200 if name == "stocks-us" else 40):
            size = rng.choice([2, 3, 5, 10, 20, 40] if name == "stocks-us" else [2, 2, 3, 5])
            r = panel.portfolio(frame, rng, size, short=rng.random() < 0.35)
            found["portfolios"].append((panel.log_losses(r), 1))
    found["garch"] = [(x, 1) for x in simulated.garch(rng, 2800, 3000)]
    found["normal"] = [(x, 1) for x in rng.standard_normal((600, 2800))]
    found["unlike prices"] = [(simulated.unlike_prices(rng, 2800), 1) for _ in range(6000)]
    return found


def weighted(last_year, without=(), seed=0):
    """All the series but those of some markets, and the weight of a day of each."""
    series, weights = [], []
    for name, group in groups(last_year, np.random.default_rng(seed), without).items():
        total = sum(len(x) * weight for x, weight in group)
        series += [x for x, _ in group]
        weights += [SHARES[name] * weight / total for _, weight in group]
    return series, weights


def trained(last_year, without=(), seed=0):
    series, weights = weighted(last_year, without, seed)
    return pooled.train(series, weights=weights, steps=STEPS, seed=seed)


if __name__ == "__main__":
    last_year, path = sys.argv[1:] or (2026, SHIPPED)
    pooled.save(trained(int(last_year)), path)

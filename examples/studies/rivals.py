"""The default forecaster beside the strongest rivals that tailjax can fit, by the FZ0 score.

The rivals are GAS, a joint CAViaR, one that also reads the day's range, and GJR-GARCH. Each is
fitted to the 2,500 days before the last 1,000 of 64 US stocks. The default reads dates, bars and
the market's mean. The shipped network was trained on these years, so one that was trained up to
2015, on closes alone, stands beside it.
"""

import os
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

import tailjax
from examples.training import bars
from tailjax import backtests, caviar, garch, pooled

P, TRAIN, TEST, SERIES = 0.025, 2500, 1000, 64


def step(b, var, day):
    """The asymmetric slope, with the range from the day's low to its high."""
    gain, loss = jnp.maximum(day.y, 0), jnp.maximum(-day.y, 0)
    return b[0] + b[1] * var + b[2] * gain + b[3] * loss + b[4] * day.x[0]


def starts(var, scale):
    slope = 0.2 * var / scale
    return [
        ((1 - a) * var / 4, a, 0, (1 - a) * slope, (1 - a) * 2 * slope)
        for a in (0.5, 0.8, 0.9, 0.97)
    ]


WITH_RANGE = caviar.Model(step, starts, bounds={"1": (-1, 1)}, persistence=1)
RIVALS = {
    "gas": lambda losses, _: caviar.fit(losses, P, "gas"),
    "joint CAViaR": lambda losses, _: caviar.fit(losses, P, score="fz0"),
    "joint CAViaR with the range": lambda losses, ranges: caviar.fit(
        losses, P, WITH_RANGE, score="fz0", regressors=ranges
    ),
    "garch": lambda losses, _: garch.fit(losses, P),
}


def rival(name, losses, ranges):
    """One series' VaR and ES on the test days."""
    fit = RIVALS[name](losses[:TRAIN], ranges[:TRAIN])
    data = (losses, ranges) if "range" in name else (losses,)
    return fit.forecast(*data)[TRAIN:], fit.forecast_shortfall(*data)[TRAIN:]


def main():
    market = bars.market(bars.names("US"))
    prices, rows = market.prices, slice(-TRAIN - TEST, None)
    whole = prices.columns[prices.iloc[-TRAIN - TEST - 1 :].notna().all()]
    names = whole[np.linspace(0, len(whole) - 1, SERIES).astype(int)]
    losses, ranges = (
        x[names].to_numpy()[rows].T
        for x in (
            1 - prices / prices.shift(),
            np.log(bars.tables()["high"] / bars.tables()["low"]).loc[prices.index],
        )
    )
    older = pooled.load(Path(os.environ["TAILJAX_REFERENCE_DATA"], "ohlc", "pooled-to-2015.json"))
    risks = {}
    for name, network in ("default", None), ("trained to 2015", older):
        ours = tailjax.forecast(market, P, model=network, train=len(prices) - TEST)
        risks[name] = [x[names].to_numpy()[-TEST:].T for x in (ours.VaR, ours.ES)]
    for name in RIVALS:
        risks[name] = jax.jit(jax.vmap(lambda *x, name=name: rival(name, *x)))(losses, ranges)

    later = losses[:, TRAIN:]
    score = jax.vmap(backtests.fz0_scores, (0, 0, 0, None))
    scores = {name: np.asarray(score(later, *risk, P)) for name, risk in risks.items()}
    table = {}
    for name, (var, _) in risks.items():
        apart = (scores[name] - scores["default"]).mean(axis=1)
        finite = np.isfinite(apart)
        table[name] = {
            "mean": apart[finite].mean(),
            "median": np.median(apart),
            "better": np.sum(apart < 0),
            "infinite": np.sum(~finite),
            "hits": 100 * np.mean(later > np.asarray(var)),
        }
    print(f"FZ0 less the default's, {prices.index[-TEST]:%Y-%m-%d} to {prices.index[-1]:%Y-%m-%d}")
    print(pd.DataFrame(table).T.round(3).to_string())


if __name__ == "__main__":
    with jax.enable_x64(True):
        main()

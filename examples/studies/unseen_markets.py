"""The pooled forecaster on the stocks of China and Brazil, which no training or choice has used.

It scores windows of 1,000 days at 1%, against arch's GJR-GARCH-t fitted to the 1,500 days before
each. It also sets lognormal prices beside their closed form. Name a network's file to score that.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import tailjax
from examples.studies.bars import ALL, losses_of, peer
from examples.studies.pooled import TEST, TRAIN, check_loss
from examples.training import bars
from tailjax import pooled


def windows(prices):
    """For each series, counted back from its end: its name, its losses, and GARCH's VaR of them."""
    for name, column in losses_of(prices).items():
        column = column.dropna()
        for end in range(len(column), TRAIN + TEST - 1, -TEST):
            yield name, column[end - TEST : end], peer(column[end - TEST - TRAIN : end])


def scores(market, network, scored):
    """For each window: the log of the check loss over GARCH's, the hits, and the daily change."""
    var = tailjax.forecast(market, 0.01, model=network, train=1).VaR
    for name, losses, theirs in scored:
        lost, ours = losses.to_numpy(), var[name][losses.index].to_numpy()
        ratio = check_loss(lost, ours) / check_loss(lost, theirs.to_numpy())
        yield np.log(ratio), np.mean(lost > ours), np.abs(np.diff(np.log(ours))).mean()


def summary(rows):
    loss, hits, change = np.mean(rows, axis=0)
    return f"check loss {np.exp(loss):.3f}, hits {hits:.2%}, change {change:.1%} a day"


def abroad(network):
    rows = {"closes": [], "dated closes": [], "bars and the mean": []}
    for group in "CN", "BR":
        dated = bars.market(bars.names(group), fields=(), index=None)
        scored = list(windows(dated.prices))
        rows["closes"] += scores(dated, network._replace(adjustment=None), scored)
        rows["dated closes"] += scores(dated, network, scored)
        whole = bars.market(bars.names(group), fields=ALL)
        rows["bars and the mean"] += scores(whole, network, scored)
    for name, found in rows.items():
        print(f"{name}, {len(found)} windows: {summary(found)}")


def lognormal(network, volatility=0.02, count=100):
    """The median VaR of long and short positions, over the true one."""
    logs = volatility * np.random.default_rng(1).standard_normal((2500, count))
    prices = pd.DataFrame(np.exp(logs.cumsum(axis=0)), pd.bdate_range("2015", periods=2500))
    for days in 1, 10, 20, 60:
        move = stats.norm.isf(0.01) * volatility * days**0.5
        for side in 1, -1:
            lines = {"portfolio": prices.columns, "asset": prices.columns, "value": side}
            held = tailjax.Portfolio(pd.DataFrame(lines))
            options = {"days": days, "model": network, "portfolio": held}
            var = tailjax.forecast(tailjax.Market(prices), 0.01, **options).next["VaR"]
            ratio = var.median() / abs(np.expm1(-side * move))
            print(f"{days} days, {'long' if side > 0 else 'short'}: {ratio:.3f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for study in abroad, lognormal:
        study(pooled.load(*sys.argv[1:]))

"""Traded books at scale, and a user's forecaster beside the same one built in."""

import time
from functools import partial
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.scipy.stats import norm

import tailjax
from examples.benchmarks.common import peak_mib, portfolios, warm
from tailjax.dynamic.forecaster import Forecasts
from tailjax.evaluation.scores import check_loss
from tailjax.verbs.forecasts.forecasters import FORECASTERS, ForecasterRow


def traded(what, books=1000, days=2520):
    """Each book changes every month."""
    prices = (1 + portfolios(1, days)[0] / 100).cumprod()
    index = pd.MultiIndex.from_product([range(books), prices.index[::21]])
    shares = np.random.default_rng(0).dirichlet(np.ones(20), len(index))
    how = {"kind": "prices", what: pd.DataFrame(shares, index, prices.columns), "over_time": True}
    result = tailjax.forecast(prices, train=250, **how)
    return tailjax.backtest(prices, result.VaR, 0.01, result.ES, **how)


def smoothed(training, losses, p):
    def day(variance, loss):
        new = 0.94 * variance + 0.06 * jnp.nan_to_num(loss) ** 2
        return jnp.where(jnp.isnan(loss), variance, new), variance

    first = jnp.nanmean(training**2)
    return -norm.ppf(p) * jnp.sqrt(jax.lax.scan(day, first, jnp.append(losses, jnp.nan))[1])


def as_a_row(training, losses, p, options):
    var = smoothed(training, losses, p)
    loss = check_loss(training, var[:-1], p)
    return Forecasts(var, var * jnp.nan, {"n": jnp.sum(~jnp.isnan(training)), "loss": loss}, 0)


def main():
    met = True
    for what in ("weights", "positions"):
        began = time.perf_counter()
        peak = peak_mib(f"from examples.benchmarks.books import traded; traded({what!r})")
        seconds = time.perf_counter() - began
        print(f"1,000 books of {what}, traded monthly: {seconds:.0f} s, {peak:.0f} MiB", flush=True)
        met &= seconds < 60 and peak < 2048
    short, long = (warm(partial(traded, "weights", 256, x), 1)[1].clock for x in (504, 5040))
    print(f"twenty years of monthly trades take {long / short:.0f} times as long as two")
    met &= long <= 12 * short
    returns, weights = portfolios()
    forecast = partial(tailjax.forecast, returns, 0.01, train=2000, weights=weights)
    with patch.dict(FORECASTERS, blend=ForecasterRow(as_a_row)):
        own, row = (warm(partial(forecast, x), 2048)[1] for x in (smoothed, "blend"))
    print(f"a user's forecaster takes {own.clock / row.clock:.2f} times the same as a built-in row")
    return met and own.clock <= 1.3 * row.clock

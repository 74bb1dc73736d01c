"""Train the pooled forecaster's adjustment, which reads dates, bars and the market's index.

It learns on top of the shipped network, and writes the whole there. With a year and two paths as
arguments, it learns on days up to that year, on top of the first file, and writes to the second.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import tailjax
from examples.training import panel, simulated
from tailjax import pooled
from tailjax.pretrained import training
from tailjax.pretrained.weights import SHIPPED
from tailjax.verbs import inputs
from tailjax.verbs.forecasts import pooled_inputs

STEPS = 10_000
SHARES = {
    "bars": 0.44,
    "short bars": 0.06,
    "portfolios with bars": 0.18,
    "panel": 0.2,
    "young": 0.04,
    "simulated": 0.08,
}
_FIELDS = {"opens": "open", "highs": "high", "lows": "low", "volumes": "volume"}
_LONGEST = 6400
_ABROAD = 3  # the weight of a day of India's, which has a ninth as many as the US


def tables(group="US"):
    """The bars of a group's folder."""
    return panel.bars("ohlc" if group in ("US", "ETF", "CRYPTO") else "ohlc-abroad")


def names(group):
    return [x for x in tables(group)["close"] if x.startswith(f"{group}:")]


def market(columns, rows=slice(None), fields=tuple(_FIELDS), index="mean"):
    frames = tables(columns[0].partition(":")[0])
    closes = frames["close"].loc[rows, columns].dropna(how="all")
    bars = {x: frames[_FIELDS[x]].loc[closes.index, columns] for x in fields}
    return tailjax.Market(closes, index=index, **bars)


def random_weights(columns, rng, size, short):
    weights = pd.Series(rng.dirichlet(np.ones(size)), rng.choice(columns, size, replace=False))
    if short:
        weights.iloc[1::2] *= (
            -weights.iloc[::2].sum() / weights.iloc[1::2].sum() * rng.uniform(0.5, 1.2)
        )
    return weights / weights.abs().sum()


def series_of(market, weights=None):
    """The market's series, or its portfolios, as training takes them."""
    with warnings.catch_warnings(action="ignore"):
        losses = inputs.book_for(market, weights=weights)
        found = training.each_series(*pooled_inputs.for_training(losses))
    return [_part(x, slice(-_LONGEST, None)) for x in found if len(x.losses) > 400]


def _part(series, days):
    more = pooled.Inputs(*(None if x is None else x[days] for x in series.inputs))
    return training.Series(series.losses[days], more)


def _short(series):
    """The same days for one who is short."""
    x = series.inputs
    if x.least is not None:
        x = x._replace(opening=-x.opening, least=-x.greatest, greatest=-x.least)
    return training.Series(-series.losses, x)


def _markets(columns, rng, rows, index):
    """The columns in markets of a few to a hundred, some with an index in place of their mean."""
    columns = list(rng.permutation(columns))
    while columns:
        size = rng.choice([5, 12, 30, 60, 100])
        size = len(columns) if len(columns) < size + 3 else size
        yield market(columns[:size], rows, index=index if rng.random() < 0.2 else "mean")
        columns = columns[size:]


def groups(last_year, rng, without):
    """For each of `SHARES`: series with their inputs, each with the weight of one of its days."""
    rows, found = slice(str(last_year)), {name: [] for name in SHARES}
    for group in ("US", "ETF") if "stocks-india" in without else ("US", "ETF", "IN"):
        index = tables(group)["context"]["IN:index" if group == "IN" else "US:index"].dropna()
        weight = _ABROAD if group == "IN" else 1
        for one in _markets(names(group), rng, rows, index):
            found["bars"] += [(x, weight) for x in series_of(one)]
        sizes = rng.choice([2, 3, 5, 10, 20, 20, 30], 200 if group == "US" else 40)
        weights = [random_weights(names(group), rng, x, rng.random() < 0.45) for x in sizes]
        weights = pd.DataFrame(weights).fillna(0)
        found["portfolios with bars"] += [
            (x, weight) for x in series_of(market(names(group), rows), weights)
        ]
    recent = [(_part(x, slice(-1600, None)), 1.5 * weight) for x, weight in found["bars"]]
    if last_year > 2015:
        found["bars"] += [(x, 1) for x in series_of(market(names("CRYPTO"), rows))]
    found["short bars"] = [(_short(x), weight) for x, weight in found["bars"][::2]]
    for name, frame in panel.markets(without).items():
        frame = frame[rows].loc[:, lambda x: x.count() > 600]
        if not frame.size or name in ("stocks-us", "stocks-india"):  # the bars have those
            continue
        weight = frame.count().sum() ** -0.5
        for x in series_of(tailjax.Market(frame, index="mean")):
            found["panel"].append((x, weight))
            if not name.startswith(("stocks", "indices", "factors")):
                found["panel"].append((_short(x), weight / 2))
    for x, _ in found["bars"] + found["panel"]:
        first = rng.integers(0, len(x.losses) - 400)
        found["young"].append((_part(x, slice(first, first + 400)), 1))
    found["bars"] += recent  # for earnings have come to move prices more
    for i, x in enumerate(
        simulated.garch(rng, 1600, 500) + [simulated.unlike_prices(rng, 1600) for _ in range(200)]
    ):
        dates = pd.date_range("2000-01-03", periods=1600, freq="B" if i % 4 else "D")
        if i < 400:  # markets differ in the weekdays on which their news comes
            monday, friday, weekend = rng.normal([0.03, 0, -0.2], [0.17, 0.12, 0.25])
            x = x * np.exp([monday, 0, 0, 0, friday, weekend, weekend])[dates.day_of_week]
        found["simulated"].append((training.each_series(x, pooled.Inputs(dates))[0], 1))
    return found


def weighted(last_year, without=(), seed=0):
    """All the series, and each one's share of the examples."""
    series, weights = [], []
    for name, group in groups(last_year, np.random.default_rng(seed), without).items():
        total = sum(len(x.losses) * weight for x, weight in group)
        series += [x for x, _ in group]
        weights += [SHARES[name] * weight / total for _, weight in group]
    return series, training.shares_of(series, weights)[0]


def variance_of_a_day_off(last_year=2015):
    """Over that of a day, by least squares on squared moves in scales: a mean over the classes."""
    slopes = []
    for frame in panel.prices().values():
        off, squares = [], []
        for r in (x for x in panel.returns(frame[: str(last_year)]) if len(x) > 600):
            days = r.index.to_numpy("datetime64[D]")
            off.append(np.busday_count(days[49:-1] + 1, days[50:]))
            squares.append((r / r.abs().ewm(alpha=0.04).mean().shift())[50:].clip(-8, 8) ** 2)
        if off:
            off, squares = np.concatenate(off), np.concatenate(squares)
            kept = (off <= 2) & np.isfinite(squares)  # longer closures are few, and mostly crises
            slope, level = np.polyfit(off[kept], squares[kept], 1)
            slopes.append(slope / level)
    return np.mean(slopes)


def trained(network, last_year, without=(), seed=0):
    """`network` with a new adjustment."""
    series, shares = weighted(last_year, without, seed)
    return training.adjusted(network._replace(adjustment=None), series, shares, STEPS, seed)


if __name__ == "__main__":
    last_year, source, path = sys.argv[1:] or (2026, SHIPPED, SHIPPED)
    print(f"A day off adds {variance_of_a_day_off():.2f} of a day's variance.")
    pooled.save(trained(pooled.load(source), int(last_year)), path)

"""What dates, bars and the market's mean add to the pooled forecaster, on years it has not seen.

It trains on days up to 2015, and scores windows of 1,000 later days at 1%. The peer is arch's
GJR-GARCH-t, fitted to the 1,500 days before each window. To skip the training, name a file from
`python -m examples.training.bars 2015 CLOSES.json FILE`.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import tailjax
from examples.studies.pooled import PS, TEST, TRAIN, UNLIKE_PRICES, check_loss, garch
from examples.training import bars, panel
from examples.training import pooled as closes
from tailjax import pooled

LAST_YEAR, CRASH = 2015, slice("2020-02", "2020-04")
ROWS = 6400
ALL = ("opens", "highs", "lows", "volumes")
INPUTS = {
    "dates": ((), None),
    "dates and mean": ((), "mean"),
    "dates and bars": (ALL, None),
    "all": (ALL, "mean"),
}


def windows(losses, before=TRAIN):
    """For each series, counted back from its end: its name, and its losses with those before."""
    for name, column in losses.items():
        column = column.dropna()
        for end in range(len(column), TRAIN + TEST - 1, -TEST):
            if column.index[end - TEST].year > LAST_YEAR:
                yield name, column[end - TEST - before : end]


def recent(prices):
    """The last `ROWS` rows, with blank ones before if need be, so that few shapes are compiled."""
    earlier = pd.bdate_range(end=prices.index[0] - pd.Timedelta(days=1), periods=ROWS)
    return prices.reindex(earlier.append(prices.index)[-ROWS:])


def forecast(market, network, **options):
    train = max(len(market.prices) - 4095, 1)  # which is before 2016, with a row for every day too
    return tailjax.forecast(market, 0.01, model=network, train=train, **options).VaR


def losses_of(prices):
    return (1 - prices / prices.ffill().shift()).where(prices.notna())


def ratio(pairs):
    """The geometric mean over windows of the first VaR's check loss over the second's."""
    return np.exp(np.mean([np.log(check_loss(*x[:2]) / check_loss(*x[::2])) for x in pairs]))


def peer(losses):
    return pd.Series(garch(-losses.to_numpy())[0, PS.index(0.01)], losses.index[TRAIN:])


def against_garch(network, alone):
    found = {name: [] for name in ["closes", *INPUTS]}
    for group in "US", "ETF", "CRYPTO":
        markets = {x: bars.market(bars.names(group), slice(None), *y) for x, y in INPUTS.items()}
        ours = {name: forecast(market, network) for name, market in markets.items()}
        ours["closes"] = forecast(markets["dates"], alone)
        for name, losses in windows(losses_of(markets["dates"].prices)):
            theirs = peer(losses)
            for label, var in ours.items():
                found[label].append(pd.concat([losses, var[name], theirs], axis=1, join="inner"))
    rows = {}
    for label, frames in found.items():
        calm = [x.drop(x.loc[CRASH].index) for x in frames]
        for suffix, some in ("", frames), (", without the crash", calm):
            some = [x.to_numpy().T for x in some]
            hits = 100 * np.mean(np.concatenate([x[0] > x[1] for x in some]))
            rows.setdefault(label, {}).update({f"loss{suffix}": ratio(some), f"hits{suffix}": hits})
    print(f"{len(frames)} windows")
    return pd.DataFrame(rows).T


def _over_closes(losses, new, old, days=TEST):
    """In the windows of `losses`, on the first `days` of each that have a loss and a forecast."""
    frames = (
        pd.concat([own, new[name], old[name]], axis=1, join="inner")[:days].dropna()
        for name, own in losses
    )
    return [x.to_numpy().T for x in frames if len(x)]


def against_closes(market, networks, **held):
    """The check loss over that of the closes alone: for a day, ten days, and young series."""
    prices, row = market.prices, {}
    daily = losses_of(prices)
    if held:
        weights = held["weights"].T
        daily = (daily[weights.index].fillna(0) @ weights).mask(
            daily[weights.index].isna() @ (weights != 0)
        )
    scored = list(windows(daily, 0))
    if not scored:
        return row
    row["one day"] = ratio(_over_closes(scored, *(forecast(market, x, **held) for x in networks)))
    logs = [(name, np.log1p(-x[::-1]).rolling(10).sum()[::-1]) for name, x in scored]
    ahead = [(name, -np.expm1(x)) for name, x in logs]
    tens = (forecast(market, x, days=10, **held) for x in networks)
    row["ten days"] = ratio(_over_closes(ahead, *tens))
    if not held:
        young = pd.concat(
            [x[:310] for _, x in windows(daily, 60)], axis=1, sort=True, ignore_index=True
        )
        each = [(name, x.dropna()[60:]) for name, x in young.items()]
        given = tailjax.Market(recent(-young), kind="returns", unit="fraction")
        row["young"] = ratio(_over_closes(each, *(forecast(given, x) for x in networks)))
    return row | {"windows": len(scored)}


def classes(networks):
    rng, rows = np.random.default_rng(1), {}
    for name, frame in panel.prices().items():
        rows[name] = against_closes(tailjax.Market(recent(frame)), networks)
    markets = {
        "": tailjax.Market(recent(panel.prices()["stocks-us"])),
        " with bars": bars.market(bars.names("US"), index=None),
        " with bars and mean": bars.market(bars.names("US")),
    }
    for suffix, market in markets.items():
        columns = market.prices.columns[market.prices["2008":].notna().mean() > 0.99]
        for name in "long portfolios", "long-short portfolios":
            weights = [bars.random_weights(columns, rng, 20, "short" in name) for _ in range(40)]
            rows[name + suffix] = against_closes(
                market, networks, weights=pd.DataFrame(weights).fillna(0)
            )
    return pd.DataFrame(rows).T


def unlike_prices(networks, count=200):
    """The check loss with dates over that without, on independent days."""
    rng, dates, rows = np.random.default_rng(1), pd.bdate_range("2010", periods=TRAIN + TEST), {}
    for name, draw in UNLIKE_PRICES.items():
        losses = pd.DataFrame(draw(rng, (len(dates), count)), dates)
        var = (forecast(tailjax.Market(losses, kind="losses"), x) for x in networks)
        new, old = (check_loss(losses.to_numpy()[TRAIN:], x.to_numpy()[TRAIN:]).mean() for x in var)
        rows[name] = new / old
    return pd.Series(rows)


def main(path=None):
    network = pooled.load(path) if path else bars.trained(closes.trained(LAST_YEAR), LAST_YEAR)
    networks = network, network._replace(adjustment=None)
    with warnings.catch_warnings(action="ignore"):
        table, others, unlike = against_garch(*networks), classes(networks), unlike_prices(networks)
    print(*(x.round(3).to_string() for x in (table, others, unlike)), sep="\n\n")
    ratios = others.drop(columns="windows")
    targets = {
        "dated closes": table.loc["dates", "loss"] <= 0.92,
        "all inputs": table.loc["all", "loss"] <= 0.89,
        "hits": table.loc[["dates", "all"], "hits"].between(0.85, 1.2).all(),
        "no class worse": ratios.max(axis=None) <= 1.003,
        "unlike prices": unlike.max() <= 1.003,
        "portfolios": ratios["one day"].filter(like="with bars").max() <= 0.985,
    }
    return [name for name, met in targets.items() if not met]


if __name__ == "__main__":
    missed = main(*sys.argv[1:])
    sys.exit(f"Missed: {', '.join(missed)}." if missed else 0)

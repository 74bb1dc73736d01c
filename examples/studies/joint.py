"""The joint model on data that its constants were not chosen on: name any of the parts to run."""

import sys
import warnings

import numpy as np
import pandas as pd
from skfolio import RiskMeasure
from skfolio.datasets import load_sp500_dataset
from skfolio.optimization import MeanRisk
from sklearn.covariance import LedoitWolf

import tailjax
from examples.training.joint import REPORTED, STEP, WINDOW, complete, least_variance, mixed
from examples.training.panel import bars, prices

P = 0.025
PAIRS = {
    "an ETF and its index": [
        ("ETF_SPY", "SP500"),
        ("ETF_QQQ", "NASDAQ100"),
        ("ETF_IWM", "RUSSELL2000"),
        ("ETF:DIA", "DJ"),
    ],
    "two like ETFs": [("ETF:IYR", "ETF:VNQ"), ("ETF:IJR", "ETF:IWM"), ("ETF:AAXJ", "ETF:EEM")],
    "closes hours apart": [("ETF_GLD", "FUT_GOLD"), ("US:BP", "BP.L"), ("US:GSK", "GSK.L")],
    "two like stocks": [("CVX", "XOM"), ("JPM", "BAC"), ("KO", "PEP")],
}


def stocks(size, seed):
    """Sets of 40 are from the odd-numbered columns. A larger one is from the last 3,000 days."""
    frame = prices()["stocks-us"]
    return complete(frame.iloc[-REPORTED:, 1::2] if size == 40 else frame.iloc[-3000:], size, seed)


def sets():
    yield from ((f"40 stocks, set {seed}", stocks(40, seed)) for seed in range(3))
    yield "mixed classes", complete(mixed(1), 40, 0)


def worst_mean(losses):
    """The ES of each column."""
    return np.sort(losses, axis=0)[-round(P * len(losses)) :].mean(axis=0)


def by_ewma(returns, weights):
    decay = 0.99 ** np.arange(len(returns))[::-1]
    return weights * (returns.T @ (decay * (returns @ weights)))


def by_us(returns, weights):
    return tailjax.contributions(returns, weights, P, tomorrow=True)["component_ES"].to_numpy()


def shares():
    """The share of risk that moves a day, and the error in the shares of the 60 worst days."""
    for name, returns in sets():
        weights, found = np.random.default_rng(1).dirichlet(np.ones(returns.shape[1])), []
        worst = WINDOW + np.argsort(returns[WINDOW:] @ weights)[:60]
        real = returns[worst] * weights / (returns[worst] @ weights)[:, None]
        for split in (by_us, by_ewma):
            parts = np.array(
                [
                    split(returns[t - WINDOW : t], weights)
                    for t in [*worst, *range(len(returns) - 40, len(returns))]
                ]
            )
            parts /= parts.sum(axis=1, keepdims=True)
            found.append(
                [
                    np.abs(np.diff(parts[60:], axis=0)).sum(axis=1).mean() / 2,
                    np.mean((real - parts[:60]) ** 2),
                ]
            )
        (moved, left), (theirs, their_left) = found
        print(
            f"{name}: {moved:.1%} moves a day (EWMA {theirs:.1%}); error {left / their_left:.3f} "
            "of EWMA's"
        )


def least():
    """Chosen every 21 days: the ES that followed, and the hits of its own VaR in the first five."""
    for name, returns, window in [
        *((*x, WINDOW) for x in sets()),
        ("250 stocks", stocks(250, 0), 500),
    ]:
        later, hits = [], []
        for t in range(window, len(returns) - STEP, STEP):
            past = returns[t - window : t]
            best = tailjax.optimize(past, P, bounds=(0, 1))
            theirs = least_variance(LedoitWolf().fit(past[-1000:]).covariance_)
            by_cvar = MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=1 - P).fit(past).weights_
            later.append(
                -returns[t : t + STEP] @ np.column_stack([best.weights.iloc[0], theirs, by_cvar])
            )
            hits.append(later[-1][:5, 0] > best.risk["VaR"].item())
        ours, wolf, cvar = worst_mean(np.concatenate(later))
        print(
            f"{name}: ES {ours / wolf:.3f} of Ledoit–Wolf's, {ours / cvar:.3f} of skfolio's; "
            f"{np.mean(hits):.1%} hits",
            flush=True,
        )


def few():
    """As `least`, for sets of 20 stocks."""
    odd = prices()["stocks-us"].iloc[:, 1::2]
    groups = {
        "skfolio's": [load_sp500_dataset().pct_change().to_numpy()[1:]],
        "1987 to 2007": [complete(odd.loc["1987":"2007"], 20, x) for x in range(8)],
        "from 2002": [complete(odd.iloc[-REPORTED:], 20, x) for x in range(100, 108)],
    }

    def ratio(returns):
        later = []
        for t in range(WINDOW, len(returns) - STEP, STEP):
            ours = tailjax.optimize(returns[t - WINDOW : t], P).weights.iloc[0]
            theirs = least_variance(LedoitWolf().fit(returns[t - 1000 : t]).covariance_)
            later.append(-returns[t : t + STEP] @ np.column_stack([ours, theirs]))
        return np.divide(*worst_mean(np.concatenate(later)))

    for name, group in groups.items():
        ratios = np.array([ratio(x) for x in group])
        print(
            f"{name}: ES {ratios.mean():.3f} of Ledoit–Wolf's, from {ratios.min():.3f} to "
            f"{ratios.max():.3f}",
            flush=True,
        )


def pairs():
    """Long one of a pair and short the other, and the reverse: the ES over what followed."""
    every = pd.concat([*prices().values(), bars("ohlc")["close"]], axis=1, sort=True)
    sides = np.array([[1, -1], [-1, 1]])
    for kind, group in PAIRS.items():
        for method, days in ("joint", 1), ("joint", 10), ("auto", 10):
            later, doubted = [], []
            for closes in (every[list(x)].dropna() for x in group):
                returns = closes.pct_change().to_numpy()
                lost = -(closes.shift(-days) / closes - 1).to_numpy() @ sides.T
                for t in range(1025, len(closes) - 70, 120):
                    past = returns[t - 1024 : t]
                    made = tailjax.forecast(past, P, method, weights=sides, days=days).next
                    later.append(lost[t - 1 : t + 59] / made["ES"].to_numpy())
                    doubted.append(made["status"] == "inconsistent")
            later, doubted = np.hstack(later), np.concatenate(doubted)
            rest = 1 / worst_mean(later[:, ~doubted].ravel())
            print(
                f"{kind}, {method}, {days} days: {1 / worst_mean(later.ravel()):.2f}; "
                f"{doubted.mean():.0%} inconsistent, and the rest {rest:.2f}",
                flush=True,
            )


def doubts():
    """How often the joint ES and `pooled`'s are over a half apart, and which is right then."""
    rng, returns = np.random.default_rng(5), stocks(40, 3)
    long = np.array(
        [rng.permutation(np.pad(rng.dirichlet(np.ones(10)), (0, 30))) for _ in range(40)]
    )
    kinds = {"long": long, "long-short": long - np.roll(long, 1, axis=0), "one stock": np.eye(40)}
    weights = np.vstack(list(kinds.values()))
    made = {
        x: tailjax.forecast(returns, P, x, weights=weights, train=WINDOW, refit=refit)
        for x, refit in (("joint", 20), ("pooled", None))
    }
    var, shortfall = (
        np.array([getattr(x, field).to_numpy()[WINDOW - len(returns) :] for x in made.values()])
        for field in ("VaR", "ES")
    )
    lost, ratio = -returns[WINDOW:] @ weights.T, shortfall[0] / shortfall[1]
    checks = np.maximum((1 - P) * (lost - var), P * (var - lost)) / np.sqrt(var.prod(axis=0))
    for kind in kinds:
        ours = np.repeat(list(kinds), 40) == kind
        for side, apart in ("higher", ours & (ratio > 1.5)), ("lower", ours & (ratio < 1 / 1.5)):
            hits = (lost > var)[:, apart].mean(axis=1)
            print(
                f"{kind}, joint {side}: {apart[:, ours].mean():.2%} of days, and at most "
                f"{apart[:, ours].mean(axis=1).max():.0%} on one; hits {hits[0]:.1%} (pooled "
                f"{hits[1]:.1%}); check loss {np.divide(*checks[:, apart].mean(axis=1)):.2f} of "
                "pooled's"
            )


def hedges():
    """A basket less an index of its stocks: the joint ES over what followed in the next 60 days.

    The index is weighted by market value, and has a tracking error of 0.02% a day. Each later loss
    is measured in the ES of its forecast, so that calm and stormy years count alike.
    """
    frames = prices()["stocks-us"], prices()["stocks-world"].filter(like=".US")
    rng, every = np.random.default_rng(4), pd.concat(frames, axis=1, sort=True).dropna(how="all")
    for size, dates in (30, 24), (300, 12):
        returns = complete(every.iloc[-5200:-2600] if size == 30 else every.iloc[-2600:], size, 7)
        values = rng.lognormal(0, 1, size) * np.cumprod(1 + returns, axis=0) / (1 + returns)
        weights = values / values.sum(axis=1, keepdims=True)
        index = np.sum(weights * returns, axis=1) + 2e-4 * rng.standard_normal(len(returns))
        baskets = {"its own weights": weights, "equal weights": np.full_like(weights, 1 / size)}
        baskets["random weights"] = np.tile(rng.dirichlet(np.ones(size)), (len(returns), 1))
        later = []
        for t in np.linspace(1000, len(returns) - 60, dates).astype(int):
            past, days = np.column_stack([returns, index])[t - 1000 : t], slice(t, t + 60)
            hedged = np.array([np.append(x[t], -1) for x in baskets.values()])
            shortfall = tailjax.forecast(past, P, "joint", weights=hedged).next["ES"].to_numpy()
            lost = [index[days] - np.sum(x[days] * returns[days], axis=1) for x in baskets.values()]
            later.append(np.transpose(lost) / shortfall)
        worst = worst_mean(np.concatenate(later))
        print(
            f"{size} stocks:", *(f"{x} {1 / y:.2f};" for x, y in zip(baskets, worst, strict=True))
        )


def forecasts():
    """The 1% VaR of 20 portfolios of each kind on 3,000 days. Options are struck anew each day."""
    rng, returns = np.random.default_rng(2), pd.DataFrame(stocks(40, 3)[-4500:])
    prices = pd.concat([0 * returns[:1], returns], ignore_index=True).add(1).cumprod()
    market, kind = tailjax.Market(prices), np.repeat(["long", "long-short", "options"], 200)
    asset = np.concatenate([rng.choice(40, 10, replace=False) for _ in range(60)])
    level, option = prices.iloc[-1].to_numpy()[asset], kind == "options"
    side = np.where(kind == "long", 1, np.tile([1, -1], 300))
    lines = {
        "portfolio": np.arange(60).repeat(10),
        "asset": asset,
        "quantity": side * rng.uniform(0.2, 1, 600) / level,
        "type": np.where(option, rng.choice(["call", "put"], 600), "stock"),
        "strike": np.where(option, level * rng.uniform(0.95, 1.05, 600), np.nan),
        "expiry": np.where(option, 0.08, np.nan),
        "volatility": np.where(option, 0.25, np.nan),
    }
    held = tailjax.Portfolio(pd.DataFrame(lines))
    made = {
        x: tailjax.forecast(market, 0.01, x, portfolio=held, train=1500, refit=refit).VaR
        for x, refit in (("pooled", None), ("joint", 20))
    }
    made["their mean"] = (made["joint"] + made["pooled"]) / 2
    tests = {x: tailjax.backtest(market, var, 0.01, portfolio=held) for x, var in made.items()}
    for name, table in tests.items():
        table = table.assign(ratio=table["loss"] / tests["pooled"]["loss"])
        for x, row in table.groupby(kind[::10])[["ratio", "hit_rate"]].mean().iterrows():
            print(f"{x}, {name}: check loss {row.ratio:.3f} of pooled's, {row.hit_rate:.2%} hits")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {x.__name__: x for x in (shares, least, few, hedges, pairs, doubts, forecasts)}
    for part in sys.argv[1:] or parts:
        parts[part]()

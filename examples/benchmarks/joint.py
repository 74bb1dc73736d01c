"""The verbs for funds, each beside its limit or its peer."""

from functools import partial

import numpy as np
import pandas as pd
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk

import tailjax
from examples.benchmarks import limits
from examples.benchmarks.common import once, warm
from examples.benchmarks.funds import stocks, walks
from tailjax.portfolio.holdings import Holdings
from tailjax.scenarios.joint import SCENARIOS

P = 0.025


def seconds(job):
    return warm(job, 1)[1].clock


def beside_their_limits():
    rng = np.random.default_rng(0)
    prices, holdings = stocks(10_000, 30, 500, rng)
    market, dates = tailjax.Market(prices), prices.index
    moves = pd.DataFrame(0.05 * rng.standard_normal((1000, 500)), columns=prices.columns)
    periods = {f"from {i}": (dates[i], dates[i + 20]) for i in range(1000)}
    trades = {"buy": {"S0": 100}}
    held = tailjax.Portfolio(holdings)
    chunk = Holdings(np.arange(257) * 30, rng.integers(500, size=256 * 30), rng.random(256 * 30))

    def forming(rows):
        """Of all the portfolios, as in `limits`."""
        ones = rng.random((500, rows))
        return 10_000 * limits.seconds(lambda: chunk.times(ones), len(chunk), 4)

    lost = rng.standard_normal((64, SCENARIOS))
    selecting = 10_000 * limits.seconds(lambda: np.partition(lost, -SCENARIOS // 100), len(lost))
    once_over = forming(2500) + 10_000 * limits.pooled_pass(lost[:, :2500])
    # Each verb's arguments, its limit, and the most that it may take over the forecast.
    jobs = {
        "forecast": (tailjax.forecast, {}, once_over, 1),
        "contributions": (tailjax.contributions, {"tomorrow": True}, once_over + forming(500), 4),
        "stress, 1,000 shocks": (tailjax.stress, {"scenarios": moves}, forming(1000), 1),
        "stress, 1,000 periods": (tailjax.stress, {"scenarios": periods}, forming(1000), 1),
        "joint": (tailjax.forecast, {"method": "joint"}, forming(SCENARIOS) + selecting, np.inf),
        "what_if, one trade": (tailjax.what_if, {"trades": trades}, 2 * once_over, np.inf),
        "explain": (tailjax.explain, {}, 3 * once_over + 2 * forming(500), np.inf),
        "aggregate": (tailjax.aggregate, {}, once_over, np.inf),
    }
    print("10,000 portfolios of 30 among 500 assets")
    times, met = {}, True
    for name, (verb, how, limit, most) in jobs.items():
        ours = times[name] = seconds(partial(verb, market, portfolio=held, **how))
        print(f"  {name}: limit {limit:.2f} s, ours {ours:.2f}: {ours / limit:.1f} times")
        met &= ours <= most * times["forecast"]
    return met


def optimised():
    """100 problems of 40 assets, which differ in the most that each weight may be."""
    returns = walks(range(40), np.random.default_rng(1), days=1537).pct_change().to_numpy()[1:]
    returns = returns * np.linspace(0.6, 1.6, 40)
    most = np.linspace(0.04, 0.3, 100)
    best, ours = warm(lambda: tailjax.optimize(returns, P, bounds=(0, most[:, None])), 100)
    moves = np.asarray(tailjax.joint.scenarios(returns), float)

    def theirs(rows, caps):
        how = {"risk_measure": RiskMeasure.CVAR, "cvar_beta": 1 - P}
        return np.array([MeanRisk(**how, max_weights=x).fit(rows).weights_ for x in caps])

    on_days = once(lambda: theirs(returns, most[::5]), 20)[1]
    exact, on_same = once(lambda: theirs(moves, most[::20]), 5)
    shortfalls = (
        tailjax.joint.risk(-x @ moves.T, P)[1] for x in (best.weights[::20].values, exact)
    )
    excess = np.divide(*shortfalls).max() - 1
    print(
        f"optimize: {1e3 * ours.clock:.1f} ms a problem, compiling {ours.compile:.1f} s. skfolio "
        f"takes {on_same.clock / ours.clock:.0f} times that on the same scenarios, and "
        f"{on_days.clock / ours.clock:.0f} on the 1,536 days. Our ES is at most {excess:.2%} higher"
    )
    return on_days.clock >= 20 * ours.clock and excess <= 0.005


def proxied():
    """A quarter of 2,000 assets are young, and one portfolio holds 40 of them."""
    rng = np.random.default_rng(2)
    prices, holdings = stocks(1, 40, 2000, rng)
    begins = rng.integers(1, 2400, 2000) * (np.arange(2000) % 4 == 0)
    prices = prices.mask(np.arange(2500)[:, None] < begins)

    def tested(gaps):
        market, held = tailjax.Market(prices, gaps=gaps), tailjax.Portfolio(holdings)
        var = tailjax.forecast(market, portfolio=held, train=1666).VaR
        return tailjax.backtest(market, var, 0.01, portfolio=held)

    drop, proxy = (seconds(lambda x=x: tested(x)) for x in ("drop", "proxy"))
    print(f"a backtest by proxy takes {proxy / drop:.1f} times the {drop:.2f} s of one that drops")
    return proxy <= 3 * drop


def main():
    return all([beside_their_limits(), optimised(), proxied()])

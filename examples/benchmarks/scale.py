"""One large problem: `optimize` on many assets, and reverse stress of many options."""

import numpy as np
import pandas as pd

import tailjax
from examples.benchmarks.common import peak_mib, warm
from examples.benchmarks.funds import stocks, walks

SECTORS = 12


def returns_of(assets, days=1536):
    """Made-up returns with fat tails, which share a market and their sectors."""
    rng = np.random.default_rng(0)
    market = rng.standard_t(4, (days, 1)) * rng.uniform(0.4, 1.5, assets)
    sectors = rng.standard_t(5, (days, SECTORS))[:, np.arange(assets) % SECTORS]
    own = rng.standard_t(5, (days, assets)) * rng.uniform(0.7, 2.5, assets)
    dates = pd.bdate_range(end="2026-09-30", periods=days)
    return pd.DataFrame(0.006 * (market + 0.6 * sectors + own), dates).add_prefix("S")


def with_limits(names):
    """A cap on each weight, a range for each sector, and a cost of trading from equal weights."""
    sectors = {f"sector {i}": (names[i::SECTORS], 0.07, 0.1) for i in range(SECTORS)}
    equal = 1 / len(names)
    return {"bounds": (0, 10 * equal), "groups": sectors, "cost": 0.001, "weights": equal}


def seconds_to_optimize(assets, arguments):
    returns = returns_of(assets)
    best, cost = warm(lambda: tailjax.optimize(returns, **arguments(returns.columns)), 1)
    assert best.risk["status"].item() not in ("infeasible", "not_converged")
    return cost.cpu


def optimized():
    met = True
    for name, arguments in {"long only": lambda _: {}, "with limits": with_limits}.items():
        few, many = (seconds_to_optimize(assets, arguments) for assets in (300, 3000))
        print(
            f"optimize, {name}: {few:.2f} CPU seconds on 300 assets and {many:.2f} on 3,000, "
            f"or {many / few:.1f} times",
            flush=True,
        )
        met &= many <= 15 * few
    return met


def options(count=5000):
    """A market of 100 stocks with their volatilities, and a portfolio of distinct options."""
    rng = np.random.default_rng(0)
    prices, holdings = stocks(1, count, 100, rng)
    holdings = holdings.assign(
        type=rng.choice(["call", "put"], count),
        strike=rng.uniform(70, 130, count),
        expiry=prices.index[-1] + pd.to_timedelta(30 * rng.integers(1, 25, count), "D"),
        volatility=holdings["asset"].astype(str) + " vol",
    )
    volatilities = walks(prices.columns + " vol", rng, 0.01, 0.25)
    return tailjax.Market(prices, volatilities=volatilities), tailjax.Portfolio(holdings)


def reverse_stress(count):
    market, portfolio = options(count)
    table = tailjax.reverse_stress(market, 200.0 * count, portfolio=portfolio)
    assert (table["status"] == "ok").all()


def reversed_in_little_memory():
    code = "from examples.benchmarks.scale import *; "
    inputs, few, many = (
        peak_mib(code + x) for x in ("options()", "reverse_stress(50)", "reverse_stress(5000)")
    )
    print(
        f"reverse stress of 5,000 options: {many:.0f} MiB, which is {many - inputs:.0f} more than "
        f"its inputs and {many - few:.0f} more than that of 50 options"
    )
    return many - inputs < 500


def main():
    return all([optimized(), reversed_in_little_memory()])

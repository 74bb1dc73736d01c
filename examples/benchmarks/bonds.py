"""3,000 bonds on a curve with a column of spreads, forecast and stressed, beside 3,000 stocks."""

from functools import partial

import numpy as np
import pandas as pd

import tailjax
from examples.benchmarks.common import statuses, warm

LINES = 3000
DATES = pd.bdate_range(end="2026-09-30", periods=2500)
PERIOD = (DATES[1000], DATES[1020])


def walks(rng, names, step):
    """Paths from 1, which share half of their variance."""
    moves = rng.standard_t(5, (len(DATES), 1)) + rng.standard_t(5, (len(DATES), len(names)))
    return pd.DataFrame(np.exp(step * moves.cumsum(axis=0)), DATES, names)


def stock_fund(rng):
    """Its market's tables, its holdings and its scenarios."""
    prices = 100 * walks(rng, [f"S{i}" for i in range(LINES)], 0.007)
    holdings = pd.DataFrame({"asset": prices.columns, "quantity": 1000})
    return {"prices": prices}, holdings, {"period": PERIOD, "shock": {"prices": "-20%"}}


def bond_fund(rng):
    """The same, for bonds that each have their own coupon, maturity and yield."""
    yields = 0.04 * walks(rng, [f"UST_{x}Y" for x in (1, 2, 5, 10, 30)], 0.003)
    terms = {
        "coupon": rng.uniform(0.01, 0.07, LINES),
        "maturity": DATES[-1] + pd.to_timedelta(rng.integers(365, 30 * 365, LINES), "D"),
        "yield": yields.iloc[-1].max() + rng.uniform(0.003, 0.02, LINES),
    }
    holdings = pd.DataFrame(terms).assign(asset="UST", type="bond", quantity=1e5, frequency=2)
    yields["IG_OAS"] = 0.012 * walks(rng, ["spread"], 0.007)["spread"]
    tables = {"prices": 100 * walks(rng, ["INDEX"], 0.007), "yields": yields}
    scenarios = {"period": PERIOD, "shock": {"UST": "+100bp", "IG_OAS": "+100%"}}
    return tables, holdings.assign(spread="IG_OAS"), scenarios


def forecast_and_stress(tables, holdings, scenarios):
    market, portfolio = tailjax.Market(**tables), tailjax.Portfolio(holdings)
    forecasts = tailjax.forecast(market, portfolio=portfolio).next
    return pd.concat([forecasts, tailjax.stress(market, scenarios, portfolio=portfolio)])


def main():
    rng = np.random.default_rng(0)
    seconds = {}
    for name, fund in (("stocks", stock_fund), ("bonds", bond_fund)):
        table, cost = warm(partial(forecast_and_stress, *fund(rng)), 1)
        seconds[name] = cost.cpu
        print(f"{LINES:,} {name}: {cost.cpu:.2f} s of CPU time; {statuses(table)}", flush=True)
    print(f"bonds take {seconds['bonds'] / seconds['stocks']:.2f} times as long as stocks")
    return seconds["bonds"] <= 3 * seconds["stocks"]

"""Do the default VaRs of bought and sold straddles hold, on the real history of the S&P 500?

Every fifth day a straddle is struck anew at the money, with the VIX as its volatility. What it
really lost is worked out here, from the later price and VIX and the days that really passed.
"""

import warnings

import numpy as np
import pandas as pd
from scipy.stats import norm

import tailjax
from examples.training import panel

P = 0.01
WINDOW = 1000  # rows that each forecast sees
DAYS_TO_EXPIRY = 45
SIDES = {"bought": 1, "sold": -1}


def call_price(level, strike, years, volatility):
    """Black and Scholes' price, with no rate and no dividends."""
    deviation = volatility * np.sqrt(years)
    d1 = np.log(level / strike) / deviation + deviation / 2
    return level * norm.cdf(d1) - strike * norm.cdf(d1 - deviation)


def straddle_price(level, strike, years, volatility):
    return 2 * call_price(level, strike, years, volatility) - level + strike


def forecasts(known):
    """The 20-day VaRs of a straddle that is struck on the last of the `known` rows."""
    expiry = known.index[-1] + pd.Timedelta(days=DAYS_TO_EXPIRY)
    lines = [(side, kind, quantity) for side, quantity in SIDES.items() for kind in ("call", "put")]
    holdings = pd.DataFrame(lines, columns=["portfolio", "type", "quantity"]).assign(
        asset="SPY", strike=known["SPY"].iloc[-1], expiry=expiry, volatility="VIX"
    )
    market = tailjax.Market(known[["SPY"]], volatilities=known[["VIX"]])
    return tailjax.forecast(market, P, portfolio=tailjax.Portfolio(holdings), days=20).next["VaR"]


def real_losses(history, rows, days):
    """What a straddle that was bought at the close of each of these rows lost in so many more."""
    start, end = history.iloc[rows], history.iloc[rows + days]
    strikes = start["SPY"].to_numpy()
    days_left = DAYS_TO_EXPIRY - (end.index - start.index).days.to_numpy()
    paid = straddle_price(strikes, strikes, DAYS_TO_EXPIRY / 365, start["VIX"].to_numpy())
    left = straddle_price(end["SPY"].to_numpy(), strikes, days_left / 365, end["VIX"].to_numpy())
    return paid - left


def print_hit_rates(history):
    rows = np.arange(WINDOW, len(history) - 20, 5)
    var = pd.DataFrame([forecasts(history.iloc[row + 1 - WINDOW : row + 1]) for row in rows])
    for side, quantity in SIDES.items():
        hits = (quantity * real_losses(history, rows, 20) > var[side]).sum()
        count = var[side].count()
        print(f"20-day VaR, {side}: {hits} hits of {count}, {hits / count:.2%}")


def print_one_call(history, market):
    """The last day's 20-day VaR of a bought call on a million, in three ways."""
    level, volatility = history.iloc[-1]
    years, quantity = 0.25, 1e6 / level
    terms = {"type": "call", "strike": level, "expiry": years, "volatility": "VIX"}
    call = tailjax.Portfolio(pd.DataFrame({"asset": ["SPY"], "quantity": quantity} | terms))
    premium = quantity * call_price(level, level, years, volatility)
    print(f"a call of 3 months, for a premium of {premium:,.0f}, has a 20-day VaR of")
    for method in ("auto", "joint"):
        var = tailjax.forecast(market, P, method, portfolio=call, days=20).next["VaR"].item()
        print(f"  {var:,.0f} by {method}")
    moved = (history.iloc[-1] * history / history.shift(20)).dropna()
    left = quantity * call_price(moved["SPY"], level, years - 29 / 365, moved["VIX"])
    print(f"  {np.quantile(premium - left, 1 - P):,.0f} by revaluation under every past 20 days")


def main():
    warnings.simplefilter("ignore", tailjax.TailjaxWarning)
    indices = panel.prices()["indices"]
    history = pd.DataFrame({"SPY": indices["ETF_SPY"], "VIX": indices["VIX"] / 100}).dropna()
    print(f"{len(history):,} days, from {history.index[0]:%F} to {history.index[-1]:%F}")
    market = tailjax.Market(history[["SPY"]], volatilities=history[["VIX"]])
    print_one_call(history, market)
    print_hit_rates(history)


if __name__ == "__main__":
    main()

"""A fund's losses in plain NumPy, a holding at a time, with a bond's coupons summed one by one."""

import numpy as np
import pandas as pd
from scipy.stats import norm


def option(kind, spot, strike, years, volatility, rate):
    d = (np.log(spot / strike) + (rate + volatility**2 / 2) * years) / (volatility * years**0.5)
    owed = strike * np.exp(-rate * years)
    call = spot * norm.cdf(d) - owed * norm.cdf(d - volatility * years**0.5)
    return call if kind == "call" else call - spot + owed


def bond(level, coupon, years):
    times = np.arange(years, 1e-6, -1.0)
    return sum(coupon / (1 + level) ** t for t in times) + (1 + level) ** -years


def euros_for(currency, levels):
    return {
        "EUR": 1,
        "USD": 1 / levels["EURUSD"],
        "GBp": 0.01 / levels["EURGBP"],
        "JPY": 1 / levels["EURUSD"] / levels["USDJPY"],
    }[currency]


def price(line, levels, today):
    if line.type == "cash":
        return 1
    if line.type == "bond":
        end = pd.Timestamp(line.maturity)
        days = 360 * (end.year - today.year) + 30 * (end.month - today.month)
        return bond(
            levels[line.asset], line.coupon, (days + min(end.day, 30) - min(today.day, 30)) / 360
        )
    if line.type in ("call", "put"):
        volatility = (
            levels[line.volatility] if line.volatility in levels else float(line.volatility)
        )
        years = (pd.Timestamp(line.expiry) - today).days / 365
        return option(line.type, levels[line.asset], line.strike, years, volatility, 0)
    return levels[line.asset]


def losses(market, holdings, days=1, row=-1):
    """Of each line, valued at `row`, under the move of the `days` rows that end at each row."""
    levels = pd.concat([market.prices, market.fx, market.yields, market.volatilities], axis=1)
    now, today = levels.iloc[row], levels.index[row]
    moved = now * levels / levels.shift(days)
    moved[list(market.yields)] = (now + levels.diff(days))[list(market.yields)]
    each = {}
    for line in holdings.itertuples():
        before, after = price(line, now, today), price(line, moved, today)
        old, new = euros_for(line.currency, now), euros_for(line.currency, moved)
        lost = (before - after) * new if line.type == "future" else before * old - after * new
        each[line.Index] = line.quantity * np.nan_to_num(line.multiplier, nan=1) * lost
    return pd.DataFrame(each, levels.index).iloc[days:]


def by_portfolio(market, holdings, days=1, row=-1):
    each = losses(market, holdings, days, row)
    return each.T.groupby(holdings["portfolio"], sort=False).sum().T

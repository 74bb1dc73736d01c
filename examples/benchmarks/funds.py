"""Funds at scale: many currencies, many options, and many sparse portfolios."""

import sys
import tempfile
import time

import numpy as np
import pandas as pd

import tailjax
from examples.benchmarks.common import once, peak_mib

CURRENCIES = ["EUR", "USD", "GBP", "JPY", "CHF", "CAD", "AUD", "SEK", "NOK", "NZD"]


def walks(names, rng, size=0.01, start=100, days=2500):
    moves = rng.standard_t(5, (days, len(names))) + rng.standard_t(5, (days, 1))
    dates = pd.bdate_range(end="2026-09-30", periods=days)
    logs = 0.6 * size * moves.cumsum(axis=0)
    return pd.DataFrame(start * np.exp(logs - logs[-1]), dates, names)


def stocks(portfolios, each, assets, rng):
    prices = walks([f"S{i}" for i in range(assets)], rng)
    asset = pd.Categorical.from_codes(rng.integers(assets, size=portfolios * each), prices.columns)
    holdings = {"portfolio": np.arange(portfolios).repeat(each), "asset": asset}
    return prices, pd.DataFrame(holdings).assign(quantity=rng.integers(1, 1000, len(asset)))


def in_currencies():
    rng = np.random.default_rng(0)
    prices, holdings = stocks(10_000, 30, 500, rng)
    rates = walks([f"EUR{x}" for x in CURRENCIES[1:]], rng, 0.005)
    market, jobs = tailjax.Market(prices, fx=rates), []
    for count in (1, 10):
        own = np.array(CURRENCIES)[holdings["asset"].cat.codes % count]
        funds = tailjax.Portfolio(holdings.assign(currency=own), currency="EUR")
        jobs.append(lambda funds=funds: tailjax.forecast(market, portfolio=funds))
    one, ten = np.median([[once(x, 1)[1].clock for x in jobs] for _ in range(8)][1:], axis=0)
    print(f"10,000 portfolios: {one:.2f} s in one currency, {ten / one:.2f} times that in ten")
    return ten <= 1.3 * one


def options():
    """Nearly all of the 50,000 are distinct."""
    rng = np.random.default_rng(0)
    prices, holdings = stocks(1000, 50, 100, rng)
    volatilities, size = walks(prices.columns + " vol", rng, 0.01, 0.25), len(holdings)
    holdings = holdings.assign(
        type=rng.choice(["call", "put"], size),
        strike=rng.integers(70, 130, size),
        expiry=prices.index[-1] + pd.to_timedelta(30 * rng.integers(1, 25, size), "D"),
        volatility=holdings["asset"].astype(str) + " vol",
    )
    timed(tailjax.Market(prices, volatilities=volatilities), holdings, "1,000 of 50 options")


def sparse():
    prices, holdings = stocks(200_000, 30, 5000, np.random.default_rng(0))
    timed(tailjax.Market(prices), holdings, "200,000 of 30 among 5,000 assets")


def million():
    """By the command, from files."""
    prices, holdings = stocks(1_000_000, 30, 5000, np.random.default_rng(0))
    with tempfile.TemporaryDirectory() as folder:
        prices.rename_axis("date").to_parquet(f"{folder}/prices.parquet")
        holdings.to_parquet(f"{folder}/held.parquet")
        del prices, holdings
        line = (
            f"forecast {folder}/prices.parquet --positions {folder}/held.parquet -o {folder}/x.csv"
        )
        began = time.perf_counter()
        peak = peak_mib(f"from tailjax.cli.main import main; assert not main({line.split()})")
    seconds = time.perf_counter() - began
    print(f"a million of 30 among 5,000 assets, from Parquet: {seconds:.0f} s, {peak:.0f} MiB")
    return seconds < 180 and peak < 4096


def timed(market, holdings, name):
    seconds = []
    for _ in range(2):
        began = time.perf_counter()
        risk = tailjax.forecast(market, portfolio=tailjax.Portfolio(holdings)).next
        seconds.append(time.perf_counter() - began)
    ok = (risk["status"] == "ok").mean()
    said = f"{name}: {seconds[1]:.1f} s, and {seconds[0]:.1f} s at first; {ok:.1%} ok"
    print(said, end="", file=sys.stderr)


def main():
    met = in_currencies()
    for job in ("options", "sparse"):
        peak = peak_mib(f"from examples.benchmarks.funds import {job}; {job}()")
        print(f"; {peak:.0f} MiB", file=sys.stderr)
        met &= peak < 2048
    return million() and met

"""The commands on bundled data: `demo` tells the whole job in words, and `example` writes it."""

import time
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from tailjax.engine import running
from tailjax.engine.running import begun, job_of
from tailjax.errors import InputError
from tailjax.files.output.write import write
from tailjax.market.example import example_prices
from tailjax.market.market import Market
from tailjax.portfolio.example import contents, example_fund
from tailjax.portfolio.portfolio import Portfolio
from tailjax.verbs.backtests.backtest import backtest
from tailjax.verbs.estimates.estimate import estimate
from tailjax.verbs.forecasts.forecast import forecast

_PORTFOLIOS, _TRAIN, _TEST, _P = 1000, 1500, 1000, 0.01


def demo(options: Namespace) -> None:
    print(
        "Value at Risk (VaR) is the daily loss that is exceeded on 1 day in 100.\n"
        "Expected Shortfall (ES) is the average loss on those days."
    )
    _fund()
    _many()
    print("\nA first run spends most of its time compiling, and later runs reuse that.")
    print("Now try a daily run: tailjax example fund, and then tailjax run fund")
    print("For your own files:  tailjax init FOLDER")


def _fund() -> None:
    market, fund = example_fund()
    with _step(
        "A made-up fund of stocks, futures, bonds and options in four currencies, tomorrow:"
    ):
        print(f"   {'in euros':<10}{'value':>12}{'VaR':>10}{'ES':>10}{'VaR of value':>14}   status")
        for name, x in forecast(market, _P, portfolio=fund).next.iterrows():
            amounts = f"{x['value']:>12,.0f}{x['VaR']:>10,.0f}{x['ES']:>10,.0f}"
            print(f"   {name:<10}{amounts}{x['VaR_share']:>14.2%}   {x['status']}")


def _many() -> None:
    prices = example_prices().iloc[-(_TRAIN + _TEST) :]
    shares = np.random.default_rng(0).dirichlet(np.full(prices.shape[1], 0.5), _PORTFOLIOS)
    weights = pd.DataFrame(shares, columns=prices.columns)
    print(
        f"\n{_PORTFOLIOS:,} random portfolios of {prices.shape[1]} currencies, valued in euros, "
        f"{prices.index[0]:%Y-%m-%d} to {prices.index[-1]:%Y-%m-%d}.\n"
        "Source of the exchange rates: European Central Bank."
    )

    market, held = Market(prices), Portfolio(weights, measure="weight")
    pool = ThreadPoolExecutor(2)
    estimates = begun(job_of(estimate)(market, _P, portfolio=held), pool)
    forecasts = begun(job_of(forecast)(market, _P, train=_TRAIN, portfolio=held), pool)
    pool.shutdown(wait=False)

    with _step("1. Estimate: how bad is a bad day, over the whole history?"):
        usual = running.run(estimates).set_index("series")
        _print_spread(usual, weights)

    with _step("2. Forecast: how bad could the next day be, given recent moves?"):
        result = running.run(forecasts)
        _print_spread(result.next, weights)

    with _step(f"3. Backtest: did the forecasts hold on the {_TEST:,} days that they never saw?"):
        tests = backtest(market, result.VaR, _P, result.ES, portfolio=held)
        lights = tests["traffic_light"].value_counts()
        print(
            f"   Book exceeded the VaR on {tests['hit_rate'].mean():.2%} of days. "
            f"The aim is {_P:.0%}.\n"
            f"   Basel's traffic light: {lights.get('green', 0):,} green, "
            f"{lights.get('yellow', 0):,} yellow, {lights.get('red', 0):,} red. "
            "Red means far too many such days.\n"
            f"   {(tests['dq_mc_p'] >= 0.05).mean():.0%} of portfolios pass the DQ test, which "
            "also checks that such days don't cluster.\n"
            "   The portfolios share their bad days, so they tend to pass or fail together."
        )


@contextmanager
def _step(title: str) -> Iterator[None]:
    print(f"\n{title}", flush=True)
    began = time.perf_counter()
    yield
    print(f"   Took {time.perf_counter() - began:.1f} s.", flush=True)


def _print_spread(table: pd.DataFrame, weights: pd.DataFrame) -> None:
    sound = table[table["status"] == "ok"].sort_values("VaR")
    print(f"   {'portfolio':<10}{'VaR':>7}{'ES':>7}   largest holdings")
    for label, place in (("safest", 0), ("median", len(sound) // 2), ("riskiest", -1)):
        row = sound.iloc[place]
        largest = weights.iloc[int(sound.index[place])].nlargest(2)
        holdings = ", ".join(f"{share:.0%} {name}" for name, share in largest.items())
        print(f"   {label:<10}{row['VaR']:>7.2%}{row['ES']:>7.2%}   {holdings}")
    print(f"   {len(sound):,} of {len(table):,} fits have the status ok.")


def example(options: Namespace) -> None:
    folder: Path = options.folder
    files = {folder / name: text for name, text in contents().items()}
    try:
        if taken := [x for x, text in files.items() if x.exists() and x.read_bytes() != text]:
            raise InputError(f"{taken[0]} exists, and would be lost. Name another folder.")
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"can't write to {folder}: {error.strerror}.") from None
    for path, text in files.items():
        write(path, [text])
        print(path)

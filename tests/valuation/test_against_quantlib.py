"""Bonds and options as holdings, against QuantLib, and the pricers' gradients."""

from functools import partial
from itertools import product

import jax
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from tailjax import Market, Portfolio, valuation

TODAY = "2027-02-15"
MATURITIES = (
    "2034-08-15",  # a coupon is paid on the day itself
    "2027-02-16",
    "2031-11-03",
    "2033-08-31",
    "2030-04-30",
    "2032-02-29",
    "2029-02-28",
    "2032-02-28",  # which is not that month's end
    "2056-05-15",
)
DAYS_IN_A_YEAR = ql.Actual365Fixed()


def date(text):
    return ql.DateParser.parseISO(text)


def market_on(today):
    """A market whose STOCK ends at 100, and whose curve GOV ends at 3% for 2 years, 4% for 10."""
    dates = pd.date_range(end=today, periods=64)
    path = np.exp(0.01 * np.random.default_rng(0).standard_normal(len(dates)).cumsum())
    path = pd.Series(path / path[-1], dates)
    yields = pd.DataFrame({"GOV_2Y": 0.03 * path, "GOV_10Y": 0.04 * path, "CREDIT": 0.01 * path})
    return Market(100 * path.to_frame("STOCK"), yields=yields)


def quantlib_bond(today, maturity, frequency, day_count):
    """A bond of 5%, and its day count."""
    ql.Settings.instance().evaluationDate = date(today)
    end = date(maturity)
    schedule = ql.MakeSchedule(
        ql.Date(1, 1, 2020),
        end,
        ql.Period(frequency),
        backwards=True,
        endOfMonth=ql.Date.isEndOfMonth(end),
    )
    days = ql.ActualActual(ql.ActualActual.ISMA)
    if day_count == "30/360":
        days = ql.Thirty360(ql.Thirty360.European)
    return ql.FixedRateBond(0, 100, schedule, [0.05], days, ql.Unadjusted), days


def bonds():
    """Every maturity with every frequency. By 30/360, QuantLib's coupons in February are uneven."""
    terms = [*product(MATURITIES, [1, 2, 4, 12], ["actual/actual"])]
    terms += product(["2034-08-15", "2031-11-03", "2030-07-31"], [1, 2, 4], ["30/360"])
    table = pd.DataFrame(terms, columns=["maturity", "frequency", "day_count"])
    return table.assign(asset="GOV", type="bond", quantity=100, coupon=0.05, spread="CREDIT")


@pytest.mark.parametrize("today", [TODAY, "2026-08-30", "2024-02-29"])
@pytest.mark.parametrize("given", ["yield", "price"])
def test_a_bonds_dirty_price_and_dv01(today, given):
    holdings = bonds()
    clean_prices, expected = [], []
    for line in holdings.itertuples():
        bond, days = quantlib_bond(today, line.maturity, line.frequency, line.day_count)
        rate = ql.InterestRate(0.062, days, ql.Compounded, line.frequency)
        clean_prices.append(ql.BondFunctions.cleanPrice(bond, rate))
        dirty = clean_prices[-1] + bond.accruedAmount()
        dv01 = dirty * ql.BondFunctions.duration(bond, rate, ql.Duration.Modified) / 10_000
        expected.append([dirty, dv01, dv01])
    holdings[given] = 0.062 if given == "yield" else clean_prices
    table = Portfolio(holdings).valued(market_on(today))
    assert set(table["status"]) == {"ok"}
    np.testing.assert_allclose(table[["value", "dv01", "cs01"]], expected, rtol=1e-8)


def quantlib_option(kind, exercise, strike, days, volatility, rate, dividend_yield):
    """An option on a price of 100. An American one is priced by finite differences."""
    today = ql.Settings.instance().evaluationDate = date(TODAY)
    dividends, rates = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, x, DAYS_IN_A_YEAR))
        for x in (dividend_yield, rate)
    )
    surface = ql.BlackConstantVol(today, ql.NullCalendar(), volatility, DAYS_IN_A_YEAR)
    spot = ql.QuoteHandle(ql.SimpleQuote(100))
    process = ql.BlackScholesMertonProcess(
        spot, dividends, rates, ql.BlackVolTermStructureHandle(surface)
    )
    payoff = ql.PlainVanillaPayoff(getattr(ql.Option, kind.title()), strike)
    if exercise == "european":
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + int(days)))
        option.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    else:
        option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + int(days)))
        option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, 400, 400))
    return option


def random_options(count, exercise, seed=35):
    """Holdings of options of up to a year, on stocks and futures, and the same in QuantLib."""
    rng = np.random.default_rng(seed)
    terms = {
        "type": rng.choice(["call", "put"], count),
        "underlying": rng.choice(["spot", "spot", "future"], count),
        "strike": rng.uniform(70, 130, count),
        "expiry": pd.Timestamp(TODAY) + pd.to_timedelta(rng.integers(1, 366, count), "D"),
        "volatility": rng.uniform(0.1, 0.6, count),
        "rate": rng.uniform(0, 0.1, count),
        "dividend_yield": rng.uniform(0, 0.08, count),
    }
    holdings = pd.DataFrame(terms).assign(asset="STOCK", quantity=1, exercise=exercise)
    holdings.loc[holdings["underlying"] == "future", "dividend_yield"] = 0
    options = []
    for line in holdings.itertuples():
        days = (line.expiry - pd.Timestamp(TODAY)).days
        payout = line.rate if line.underlying == "future" else line.dividend_yield
        options.append(
            quantlib_option(
                line.type, exercise, line.strike, days, line.volatility, line.rate, payout
            )
        )
    return holdings, options


def american_errors(count):
    """The relative errors of the random American options that are worth at least 0.05."""
    holdings, options = random_options(count, "american")
    expected = np.array([x.NPV() for x in options])
    prices = Portfolio(holdings).valued(market_on(TODAY))["price"].to_numpy()
    counted = expected >= 0.05
    return np.abs(prices[counted] / expected[counted] - 1)


def test_european_options_on_stocks_and_futures():
    holdings, options = random_options(60, "european")
    table = Portfolio(holdings).valued(market_on(TODAY))
    expected = [[x.NPV(), x.delta(), x.vega() / 100] for x in options]
    np.testing.assert_allclose(table[["price", "delta", "vega"]], expected, rtol=1e-9, atol=1e-11)


def test_american_options_are_within_one_percent_of_finite_differences():
    errors = american_errors(100)
    assert len(errors) > 80
    assert errors.max() < 0.01


# Gradients, in the level, strike, expiry, volatility, rate and dividend yield.

ORDINARY = [
    [100, 105, 0.5, 0.25, 0.05, 0.02],
    [100, 90, 1.0, 0.4, 0.02, 0.06],
    [100, 115, 0.1, 0.3, 0.08, 0.01],
    [100, 160, 0.5, 0.15, 0.08, 0.01],  # where the put is exercised at once
    [100, 50, 0.5, 0.15, 0.01, 0.08],  # and the call
]
AT_THE_EDGES = [
    [100, strike, expiry, volatility, rate, dividend_yield]
    for strike, expiry, volatility in product([90, 100, 110], [0, 1e-6, 1], [0, 0.2])
    for rate, dividend_yield in [(0, 0), (0.05, 0), (0, 0.05), (0.05, 0.05), (-0.01, 0)]
]
OPTIONS = [
    ("call", "spot", "european"),
    ("put", "future", "european"),
    ("call", "spot", "american"),
    ("put", "spot", "american"),
]


def with_gradients(pricer):
    """The pricer as a function of rows of arguments, which gives their prices and gradients."""
    return jax.jit(jax.vmap(jax.value_and_grad(lambda row: pricer(*row))))


def check_gradients(pricer, ordinary, at_the_edges):
    """They match central differences at the ordinary rows, and are finite at the others."""
    ordinary = np.array(ordinary, float)
    steps = 1e-6 * np.eye(ordinary.shape[1])[:, None]
    bumped = np.concatenate([*(ordinary + steps), *(ordinary - steps)])
    prices, gradients = with_gradients(pricer)(np.concatenate([ordinary, bumped, at_the_edges]))
    assert np.isfinite(prices).all()
    assert np.isfinite(gradients).all()
    up, down = np.reshape(prices[len(ordinary) :][: len(bumped)], (2, -1, len(ordinary)))
    np.testing.assert_allclose(gradients[: len(ordinary)], (up - down).T / 2e-6, 1e-5, 1e-6)


@pytest.mark.parametrize(("kind", "underlying", "exercise"), OPTIONS)
def test_an_options_gradients(kind, underlying, exercise):
    pricer = partial(getattr(valuation, kind), underlying=underlying, exercise=exercise)
    check_gradients(pricer, ORDINARY, AT_THE_EDGES)


def test_a_bonds_gradients():
    """In its yield, coupon and maturity."""
    ordinary = [[0.04, 0.05, 7.3], [0.0, 0.03, 2.2], [-0.005, 0.0, 29.9]]
    check_gradients(partial(valuation.bond, frequency=2), ordinary, [[0, 0.05, 0], [0.04, 0, 0]])


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_float32_gives_finite_gradients_and_quantlibs_prices(exercise):
    year = [100, 110, 1.0, 0.3, 0.06, 0.02]
    with jax.enable_x64(False):
        rows = np.array([year, *ORDINARY, *AT_THE_EDGES], np.float32)
        prices, gradients = with_gradients(partial(valuation.put, exercise=exercise))(rows)
    assert prices.dtype == np.float32
    assert np.isfinite(np.column_stack([prices, gradients])).all()
    option = quantlib_option("put", exercise, 110, 365, *year[3:])
    rtol = 0.01 if exercise == "american" else 1e-5
    np.testing.assert_allclose([prices[0], gradients[0, 0]], [option.NPV(), option.delta()], rtol)

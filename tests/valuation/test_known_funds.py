"""Small funds whose right values are known: terms, lines without a price, and shocks."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax import Market, Portfolio

# The tests look at the statuses and diagnostics instead.
pytestmark = pytest.mark.filterwarnings("ignore::tailjax.TailjaxWarning")

DATES = pd.bdate_range(end="2026-07-30", periods=320)
NOISE = np.random.default_rng(3).standard_normal((len(DATES), 8))


def walk(last, steps):
    path = np.exp(np.cumsum(steps))
    return pd.Series(last * path / path[-1], DATES)


PRICES = pd.DataFrame({name: walk(100, 0.011 * NOISE[:, i]) for i, name in enumerate("ABC")})
TABLES = {
    "fx": {"EURUSD": walk(1.1, 0.005 * NOISE[:, 3]), "USDJPY": walk(150, 0.005 * NOISE[:, 4])},
    "yields": {"GOV": walk(0.04, 0.01 * NOISE[:, 5])},
    "volatilities": {"VOL": walk(0.2, 0.005 * NOISE[:, 6] - 0.022 * NOISE[:, 0])},
}
MARKET = Market(PRICES, **{name: pd.DataFrame(columns) for name, columns in TABLES.items()})
BOND = {"asset": "GOV", "type": "bond", "quantity": 1e6, "coupon": 0.04, "maturity": 10}
PUT = {"asset": "A", "type": "put", "quantity": 1e4, "strike": 100, "expiry": 1, "volatility": 0.2}
STOCK = {"asset": "A", "type": "stock", "quantity": 1000}


def holding(*lines, **how):
    return Portfolio(pd.DataFrame(list(lines)), **how)


def valued(line):
    return holding(line).valued(MARKET).iloc[0]


def stressed(portfolio, shocks, **how):
    return tailjax.stress(MARKET, {"scenario": shocks}, portfolio=portfolio, **how)


def forecast(portfolio, market=MARKET, method="historical", **how):
    return tailjax.forecast(market, 0.01, method, portfolio=portfolio, **how).next.iloc[0]


def cash(currency):
    return {"asset": currency, "type": "cash", "currency": currency, "value": 1.0}


def annuity_price(level, coupon, years):
    """The price of 1 of face, on the day of a yearly coupon."""
    return coupon * (1 - (1 + level) ** -years) / level + (1 + level) ** -years


# Terms.


def test_a_note_that_is_due_on_the_31st_is_alive_on_the_30th():
    note = valued(BOND | {"maturity": "2026-07-31", "frequency": 2})
    assert note["value"] == pytest.approx(1.02e6 / 1.02 ** (1 / 181))


@pytest.mark.parametrize(
    "kind", ["Floating Rate Note", "Inflation-Linked Bond", "Convertible Bond"]
)
def test_a_bond_whose_coupons_are_not_all_that_it_pays_is_unpriced(kind):
    line = {"Symbol": "GOV", "Security Type": kind, "Face": 1e6, "Coupon %": 4.25}
    stock = {"Symbol": "A", "Security Type": "Stock", "Face": 1.0, "Portfolio": "sound"}
    lines = holding(line | {"Maturity": "2036-02-15", "Portfolio": "spoilt"}, stock)
    assert lines.valued(MARKET)["status"].tolist() == ["unpriced", "ok"]


def test_a_spread_that_no_column_moves_is_priced_and_incomplete():
    bond = valued(BOND | {"coupon": 0.07, "spread": 0.03})
    assert bond["value"] == pytest.approx(1e6)
    assert forecast(holding(BOND | {"spread": 0.0031}))["status"] == "incomplete"
    assert forecast(holding(BOND | {"spread": 0.0029}))["status"] == "ok"


@pytest.mark.parametrize(
    ("terms", "price"),  # from QuantLib
    [
        ({"strike": 140, "exercise": "American"}, 40.0),
        ({"type": "call", "dividend_yield": 0.05}, 9.7773),
    ],
)
def test_an_options_terms_change_its_price(terms, price):
    option = valued(PUT | {"expiry": 2, "rate": 0.045} | terms)
    assert (option["price"], option["status"]) == (pytest.approx(price, rel=1e-3), "ok")


def test_a_brokers_option_on_a_future_has_blacks_price():
    line = {"Symbol": "A", "Asset Class": "FOP", "Put/Call": "P", "Quantity": 1, "Multiplier": 1}
    option = valued(line | {"Strike": 100, "Expiry": "2027-07-30", "IV": 0.2, "Rate": 0.05})
    assert [option["price"], option["delta"]] == pytest.approx([7.577, -0.4377], rel=2e-4)


def test_a_blank_currency_is_that_of_the_assets_other_line():
    lines = STOCK | {"portfolio": "x", "currency": "JPY"}, STOCK | {"portfolio": "y"}
    table = holding(*lines, currency="USD").valued(MARKET)
    np.testing.assert_allclose(table["value"], 1000 * 100 / 150)


def test_a_trades_cash_does_not_change_the_currency_of_its_stock():
    held = holding(STOCK | {"currency": "JPY"}, currency="EUR")
    sale = [STOCK | {"quantity": -500}, {"asset": "EUR", "type": "cash", "quantity": 300}]
    table = tailjax.what_if(MARKET, {"x": pd.DataFrame(sale)}, 0.01, "historical", portfolio=held)
    assert table["VaR"].item() == pytest.approx(forecast(held)["VaR"] / 2)


def test_a_bond_that_was_traded_at_its_curve_stays_on_it():
    terms = BOND | {"maturity": "2036-07-30", "trade_date": DATES[0], "side": "Buy"}
    trade = terms | {"yield": TABLES["yields"]["GOV"].iloc[0]}
    table = holding(trade).valued(MARKET)
    assert table["value"].item() == pytest.approx(1e6)


# Options over time.


@pytest.mark.parametrize("method", ["auto", "historical"])
def test_a_bought_straddle_loses_most_of_its_premium_in_20_of_its_22_days(method):
    put = PUT | {"strike": 98, "expiry": 30 / 365, "volatility": 0.175}
    row = forecast(holding(put, put | {"type": "call"}), method=method, days=20)
    assert 0.6 * row["value"] < row["VaR"] <= row["ES"] <= row["value"]


@pytest.mark.parametrize("days", [1, 20])
def test_no_verb_has_a_bought_option_lose_more_than_its_premium(days):
    call = PUT | {"type": "call", "strike": 104, "expiry": 4 / 365}
    premium = valued(call)["value"]
    how = {"portfolio": holding(call), "days": days}
    limits = {"portfolio": "*", "measure": ["VaR", "ES"], "limit": 1e9, "days": days}
    more = {"more": pd.DataFrame([call])}
    tail = (
        (0.001, "gpd") if days == 1 else (0.05, "historical")
    )  # a tail of equal losses has no GPD
    past = tailjax.forecast(MARKET, 0.01, "ewma", train=250, **how)
    risks = {
        "default": tailjax.forecast(MARKET, **how).next[["VaR", "ES"]],
        "ewma": past.next[["VaR", "ES"]],
        "past": pd.concat([past.VaR, past.ES]).dropna(),
        "estimate": tailjax.estimate(MARKET, *tail, cross_check=False, **how)[["VaR", "ES"]],
        "aggregate": tailjax.aggregate(MARKET, 0.01, "ewma", **how)[["VaR", "ES"]],
        "what_if": tailjax.what_if(MARKET, more, 0.01, "ewma", **how)[["VaR", "ES"]] / 2,
        "contributions": tailjax.contributions(MARKET, p=0.01, method="ewma", **how)[
            ["component_VaR", "component_ES"]
        ],
        "worst_year": tailjax.worst_year(MARKET, **how)[["VaR", "ES"]],
        "limits": tailjax.limits(MARKET, limits, portfolio=holding(call), method="ewma")["amount"],
    }
    shares = {verb: np.max(np.asarray(risk)) / premium for verb, risk in risks.items()}
    assert {verb: x for verb, x in shares.items() if not 0.5 < x <= 1 + 1e-9} == {}


# Lines without a price.


def test_a_line_without_a_price_leaves_the_number_of_the_rest():
    values = {"A": 4e7, "B": 3e7, "C": 3e7}
    rest = forecast(Portfolio(values, measure="value"))
    row = forecast(Portfolio(values | {"RIGHTS": 2e4}, measure="value"))
    assert row["status"] == "unpriced"
    assert [row["VaR"], row["unpriced_share"]] == pytest.approx([rest["VaR"], 2e4 / 1.0002e8])


def test_a_holding_that_is_too_young_to_proxy_is_left_out():
    prices = PRICES.copy()
    prices.iloc[:-15, 2] = prices.iloc[:-200, 0] = np.nan
    market, values = Market(prices, gaps="proxy"), {"A": 5e7, "B": 5e7}
    rest = forecast(Portfolio(values, measure="value"), market)
    row = forecast(Portfolio(values | {"C": 3e4}, measure="value", most_unpriced=0.001), market)
    assert row["status"] == "ok"
    assert row["VaR"] == pytest.approx(rest["VaR"], rel=0.02)
    assert row["unpriced_share"] == pytest.approx(3e4 / 1.0003e8)
    assert 0 < row["proxy_share"] < 1


def test_a_derivative_that_is_left_out_is_unpriced_at_any_share():
    stock = {"asset": "A", "type": "stock", "value": 1e7}
    swap = {"asset": "SWAP 5Y", "type": "swap", "value": 1.0}
    row = forecast(holding(stock, swap, most_unpriced=0.5))
    assert (row["VaR"], row["status"]) == (forecast(holding(stock))["VaR"], "unpriced")


# Shocks.


def test_a_crisis_on_monthly_prices_misses_none_of_its_fall_and_is_incomplete():
    months = pd.date_range("2015-01-31", "2024-12-31", freq="ME")
    returns = pd.Series(0.02 * NOISE[: len(months), 0], months)
    returns[["2020-02-29", "2020-03-31"]] = -0.08, -0.14
    market = Market((1 + returns).cumprod().to_frame("A"))
    row = tailjax.stress(market, ["Covid 2020"], portfolio=Portfolio({"A": 1.0})).iloc[0]
    assert (row["loss"], row["status"]) == (pytest.approx(1 - 0.92 * 0.86), "incomplete")


@pytest.mark.parametrize("shocks", list(permutations([("EURUSD", 0.01), ("JPY", -0.3)])))
def test_shocks_of_a_pair_and_of_a_currency_both_hold_in_any_order(shocks):
    table = stressed(holding(cash("USD"), cash("JPY"), currency="EUR"), dict(shocks), by="asset")
    np.testing.assert_allclose(table["loss"], [1 - 1 / 1.01, 0.3])


def test_a_currency_moves_alone():
    table = stressed(holding(cash("USD"), cash("JPY"), currency="EUR"), {"USD": -0.1}, by="asset")
    np.testing.assert_allclose(table["loss"], [0.1, 0], atol=1e-12)


def test_what_is_propagated_does_not_depend_on_what_others_hold():
    stocks, other = STOCK | {"portfolio": "x"}, PUT | {"portfolio": "y", "volatility": "VOL"}
    alone, beside = (
        stressed(portfolio, {"VOL": 0.2}, propagate=True)["loss"][0]
        for portfolio in (holding(stocks), holding(stocks, other))
    )
    assert alone == pytest.approx(beside)
    # The volatility's log moves by -2 times the stock's, and by little else.
    assert alone == pytest.approx(1e5 * (1 - 1.2**-0.5), rel=0.15)


def test_a_tag_matches_in_any_case():
    banks = holding(STOCK | {"sector": "Banks"}, STOCK | {"asset": "B", "sector": "banks"})
    assert stressed(banks, {"sector=banks": -0.3})["loss"].item() == pytest.approx(60_000)


def test_a_tags_yield_moves_only_the_bonds_that_have_it():
    bonds = holding(BOND | {"sector": "banks"}, BOND | {"sector": "government", "quantity": 9e6})
    row = stressed(bonds, {"sector=banks": "+100bp"}).iloc[0]
    assert row["loss"] == pytest.approx(1e6 * (1 - annuity_price(0.05, 0.04, 10)))
    assert row["reached"] == pytest.approx(0.1)


def test_a_bare_number_for_a_bonds_tag_is_a_ratio_of_its_value():
    bond = holding(BOND | {"sector": "government"})
    assert stressed(bond, {"sector=government": -0.1})["loss"].item() == pytest.approx(1e5)


def test_volatilities_move_one_that_is_a_number():
    loss = stressed(holding(PUT | {"quantity": -1}), {"volatilities": 1.0})["loss"].item()
    assert loss == pytest.approx(15.8519 - 7.9656, rel=1e-4)  # Black and Scholes at 0.4 and 0.2


def test_a_limit_on_a_scenario_that_moves_nothing_is_not_ok():
    scenarios = {"rates": {"yields": 0.01}, "fall": {"prices": -0.01}}
    limits = {"portfolio": "*", "measure": list(scenarios), "limit": 1e4}
    table = tailjax.limits(MARKET, limits, portfolio=holding(STOCK), scenarios=scenarios)
    assert (table["status"] == "ok").tolist() == [False, True]


def test_a_benchmark_by_name_is_not_silently_taken_as_hedged():
    market = Market(PRICES.assign(INDEX=40 * PRICES["A"]), fx=MARKET.fx)
    tracker = holding(STOCK | {"currency": "USD"}, currency="EUR")
    limits = {"portfolio": ["*"], "measure": "active_VaR", "limit": 1e6}
    how = {"portfolio": tracker, "benchmark": "INDEX", "method": "historical"}
    table = tailjax.limits(market, limits, **how)
    assert any("currenc" in x.message for x in table.attrs["diagnostics"])

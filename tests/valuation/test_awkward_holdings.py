"""Holdings that tempt a wrong number: each gets the right one, or a status that is not ok."""

import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax import Market, Method, Portfolio, TailjaxWarning

pytestmark = pytest.mark.filterwarnings("ignore::tailjax.TailjaxWarning")

PAST = Method("historical", window=500)
FALL = {"fall": {"prices": -0.1}}
SPRING = {"spring": ("2022-03-01", "2022-05-31")}
BOND = {"asset": "GOV", "type": "bond", "quantity": 1e6, "coupon": 0.04, "maturity": "2033-08-31"}
CREDIT = BOND | {"price": 100, "spread": "IG_SPREAD"}
INDEX = {"asset": "INDEX", "type": "stock", "quantity": 100}
PUT = INDEX | {"type": "put", "strike": 5200, "expiry": "2026-10-30", "volatility": 0.2}
RHINE = {"asset": "RHINE", "quantity": 1000}
THAMES = {"asset": "THAMES", "quantity": 1000, "currency": "GBp"}
ALDER = {"asset": "ALDER", "quantity": 1000, "currency": "USD"}
KUMO = {"asset": "KUMO", "quantity": 1000, "currency": "JPY"}


def market(blank=None, rows=None):
    """The example's, with a curve, and with some rows of one column blank."""
    example, _ = tailjax.example_fund()
    tables = {x: getattr(example, x).copy() for x in ("prices", "yields", "fx", "volatilities")}
    for table in (x for x in tables.values() if blank in x):
        table.loc[rows, blank] = np.nan
    return Market(**tables, curves={"GOV": {2: "BUND_2Y", 5: "EUR_5Y", 10: "BUND_10Y"}})


def fund(*lines, **how):
    return Portfolio(pd.DataFrame(lines), currency="EUR", **how)


def stressed(holdings, scenarios=FALL, data=None, **how):
    return tailjax.stress(data or market(), scenarios, portfolio=holdings, **how)


@pytest.mark.parametrize("asset", ["GOV", "EUR_5Y"])
@pytest.mark.parametrize("price", [0, 3, 80])
def test_a_bond_is_worth_its_price_and_its_accrued_interest(asset, price):
    value = fund(CREDIT | {"asset": asset, "price": price}).valued(market())["value"].item()
    assert value == pytest.approx(1e4 * price + 40_000 * 30 / 365)


@pytest.mark.parametrize(
    ("lines", "stand_ins", "status"),
    [
        ([CREDIT | {"price": 1000}], {}, "mismatch"),
        ([CREDIT | {"multiplier": 0.01}], {}, "ambiguous"),
        ([THAMES, THAMES | {"asset": "NEW", "currency": "GBP"}], {"NEW": "THAMES"}, "ambiguous"),
        ([ALDER, {"asset": "NEW", "quantity": 1}], {"NEW": "ALDER"}, "ambiguous"),
        ([PUT | {"asset": "SPY", "strike": 520}], {"SPY": "INDEX"}, "ambiguous"),
        ([{"asset": "TRS", "type": "swap", "Market Value": 100}], {"swap": "INDEX"}, "ambiguous"),
        (
            [{"asset": "RHINE", "value": 9}, {"asset": "IRS", "type": "swap", "value": 0}],
            {},
            "unpriced",
        ),
    ],
)
def test_a_line_whose_size_is_in_doubt_is_not_ok(lines, stand_ins, status):
    assert stressed(fund(*lines, stand_ins=stand_ins))["status"].item() == status


def test_a_future_with_a_stand_in_is_not_sized_by_its_open_gain():
    future = {"asset": "FESX", "type": "future", "quantity": 10, "multiplier": 50}
    table = stressed(fund(future | {"Market Value": 1500}, stand_ins={"FESX": "INDEX"}))
    assert table[["loss", "status"]].iloc[0].tolist() == [pytest.approx(260_000), "ok"]


def test_a_spread_that_is_guessed_counts_as_proxied():
    table = stressed(fund(CREDIT), SPRING, market("IG_SPREAD", slice("2024")))
    assert table[["proxy_share", "status"]].iloc[0].tolist() == [1, "incomplete"]


def test_a_period_does_not_end_early_for_an_asset_whose_prices_do():
    table = stressed(fund(RHINE), SPRING, market("RHINE", slice("2022-05-25", "2022-05-31")))
    assert table[["proxy_share", "status"]].iloc[0].tolist() == [1, "incomplete"]


def test_a_scenario_with_no_loss_voids_no_other():
    data = market("BIRCH", slice("2026-09-15"))
    losses = stressed(fund(RHINE, RHINE | {"asset": "BIRCH"}), FALL | SPRING, data)["loss"]
    assert losses[0] == pytest.approx(100 * data.prices[["RHINE", "BIRCH"]].iloc[-1].sum())
    assert np.isnan(losses[1])


@pytest.mark.parametrize(("shock", "moved"), [("USD", [1, 0, 0]), ("GBPUSD", [0, 1, 0])])
def test_a_shock_moves_the_currency_that_it_names_first(shock, moved):
    holdings = fund(ALDER, THAMES, KUMO)
    losses = stressed(holdings, {"fall": {shock: -0.1}}, by="asset")["loss"]
    np.testing.assert_allclose(losses, 0.1 * holdings.valued(market())["value"] * moved, atol=1e-6)


def test_a_trade_in_a_bond_that_is_held_has_its_price_and_spread():
    trades = {x: pd.DataFrame([BOND | {"quantity": x}]) for x in (-1e6, 1e6)}
    holdings = fund(CREDIT | {"date": "2026-06-30"})
    table = tailjax.what_if(market(), trades, method=PAST, portfolio=holdings)
    assert table["VaR"].tolist() == pytest.approx([0, 2 * table["VaR_change"][1]])


def test_a_bond_that_is_bought_has_its_price_today():
    holdings = fund({"asset": "EUR", "type": "cash", "quantity": 1, "date": "2025-01-31"})
    bought = tailjax.what_if(
        market(), {"x": pd.DataFrame([CREDIT])}, method=PAST, portfolio=holdings
    )
    held = tailjax.forecast(market(), method=PAST, portfolio=fund(CREDIT)).next
    assert bought["VaR"].item() == pytest.approx(held["VaR"].item())


def test_a_new_asset_with_no_currency_is_asked_about():
    with pytest.warns(TailjaxWarning, match="'KUMO' is not held, and its trade gives no currency"):
        tailjax.what_if(market(), {"x": {"KUMO": 1}}, method=PAST, portfolio=fund(ALDER))


@pytest.mark.parametrize("method", [PAST, "ewma"])
def test_a_hedged_stock_loses_no_more_than_the_premium_over_twenty_days(method):
    table = tailjax.forecast(market(), method=method, portfolio=fund(INDEX, PUT), days=20).next
    premium = fund(PUT).valued(market())["value"].item()
    assert 0.8 * premium < table["VaR"].item() <= table["ES"].item() <= premium * (1 + 1e-9)
    assert table["status"].item() == "ok"


@pytest.mark.parametrize(("held", "status"), [([INDEX], "incomplete"), ([], "ok")])
def test_a_hedge_that_expires_tomorrow_is_not_trusted_for_twenty_days(held, status):
    holdings = fund(*held, PUT | {"expiry": "2026-10-01"})
    table = tailjax.forecast(market(), method=PAST, portfolio=holdings, days=20).next
    assert table["status"].item() == status

"""Stress tests, limits and the supervisor's backtest."""

import io

import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax import Portfolio
from tailjax.portfolio.example import contents

MARKET, FUND = tailjax.example_fund()
HOLDINGS = pd.read_csv(io.BytesIO(contents()["holdings.csv"]))


def test_the_default_scenarios_are_the_crises_that_the_data_covers():
    assert tailjax.stress(MARKET, portfolio=FUND)["scenario"].unique().tolist() == [
        "Rates 2022",
        "Tariffs 2025",
    ]


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"NOPE": 0.1}, "no column"),
        ({"INDEX": -20}, "percent"),
        ({"yields": 1}, "percent"),
        (("2008-09-12", "2008-10-10"), "runs from"),
    ],
)
def test_scenarios_that_cannot_be_meant_are_refused(scenario, message):
    with pytest.raises(tailjax.InputError, match=message):
        tailjax.stress(MARKET, {"x": scenario}, portfolio=FUND)


def test_what_is_not_named_or_not_priced_moves_as_the_model_expects():
    prices, dates = MARKET.prices[["INDEX"]].copy(), MARKET.prices.index
    prices["DOUBLE"], held = prices["INDEX"] ** 2, Portfolio({"DOUBLE": 100.0}, measure="value")
    losses = [
        tailjax.stress(prices, {"x": {"INDEX": -0.1}}, portfolio=held, propagate=x)["loss"].item()
        for x in (False, True)
    ]
    np.testing.assert_allclose(losses, [0, 19], rtol=0.03)
    true = 100 * (1 - prices["DOUBLE"].iloc[340] / prices["DOUBLE"].iloc[300])
    prices.iloc[:500, 1] = np.nan
    with pytest.warns(tailjax.TailjaxWarning) as told:
        row = tailjax.stress(prices, {"x": dates[[300, 340]].tolist()}, portfolio=held).iloc[0]
    assert "'DOUBLE' had no price in 'x'" in str(told[0].message)
    assert (row["loss"], row["proxy_share"], row["status"]) == (
        pytest.approx(true, rel=0.05),
        1,
        "incomplete",
    )


def test_reverse_stress_is_the_closed_form_and_loses_what_was_asked():
    returns, values = MARKET.prices.pct_change(), np.array([3e6, -1e6, 2e6, 0, 0, 0, 0])
    table = tailjax.reverse_stress(MARKET.prices, 5e5, portfolio=Portfolio(values, measure="value"))
    moves = np.asarray(
        tailjax.joint.scenarios(np.pad(returns, ((36, 0), (0, 0)), constant_values=np.nan))
    )
    along = moves.T @ (moves @ values) / len(moves)
    np.testing.assert_allclose(table["move"], (-5e5 * along / (values @ along))[:3], rtol=1e-6)
    np.testing.assert_allclose(table["distance"], 5e5 / np.sqrt(values @ along), rtol=1e-6)
    table = tailjax.reverse_stress(MARKET, 1e6, portfolio=FUND).query("series == 'Equity'")
    shocks = dict(zip(table["factor"].str.removesuffix(" (fx)"), table["move"], strict=True))
    assert tailjax.stress(MARKET, {"x": shocks}, portfolio=FUND)["loss"][0] == pytest.approx(1e6)


def test_limits_and_shares_of_the_value():
    risk = tailjax.forecast(MARKET, portfolio=FUND, days=20).next
    values = FUND.valued(MARKET).groupby("portfolio", sort=False)["value"].sum()
    np.testing.assert_allclose(risk[["value", "VaR_share"]].T, [values, risk["VaR"] / values])
    limits = pd.DataFrame(
        {
            "portfolio": ["*", "Equity"],
            "measure": ["VaR_share", "crash"],
            "limit": [0.05, 1e6],
            "days": [20, None],
        }
    )
    with pytest.warns(tailjax.TailjaxWarning, match="1 of 3 limits"):
        table = tailjax.limits(MARKET, limits, portfolio=FUND, scenarios={"crash": {"RHINE": -0.1}})
    np.testing.assert_allclose(table["amount"], [*risk["VaR_share"], 38000 * 9.64])
    assert table["breached"].tolist() == [True, False, False]
    told = Portfolio(HOLDINGS, currency="EUR", value={"Equity": 2e7})
    assert tailjax.forecast(MARKET, portfolio=told).next["value"].tolist() == pytest.approx(
        [2e7, values["Balanced"]]
    )


def test_a_table_of_scenarios_is_its_rows_and_no_move_loses_nothing():
    moves = pd.DataFrame({"RHINE": [-0.1, np.nan], "yields": [0.01, 0.01]}, ["both", "rates"])
    table = tailjax.stress(MARKET, moves, portfolio=FUND)
    each = {name: row.dropna().to_dict() for name, row in moves.iterrows()}
    pd.testing.assert_frame_equal(table, tailjax.stress(MARKET, each, portfolio=FUND))
    assert table["loss"].tolist()[:2] == [pytest.approx(38000 * 9.64), 0]


def test_portfolios_add_up_to_the_forecast_of_all_their_holdings():
    table = tailjax.aggregate(MARKET, portfolio=FUND)
    whole = Portfolio(HOLDINGS.drop(columns="portfolio"), currency="EUR")
    expected = tailjax.forecast(MARKET, portfolio=whole).next.iloc[0]
    total, each = table.iloc[-1], table.iloc[:-1]
    assert total[["VaR", "ES", "value"]].tolist() == pytest.approx(expected[["VaR", "ES", "value"]])
    assert each["component_VaR"].sum() == pytest.approx(total["VaR"])
    assert total["diversification"] == pytest.approx(each["VaR"].sum() - total["VaR"])
    with pytest.raises(tailjax.InputError, match="how large"):
        tailjax.aggregate(MARKET.prices, portfolio=Portfolio({"INDEX": 1.0}))


def test_a_fund_that_is_its_benchmark_half_again():
    held = Portfolio({"INDEX": 1.5e6}, measure="value", value=1e6)
    limits = pd.DataFrame(
        {"portfolio": "*", "measure": ["relative_VaR", "active_VaR", "VaR"], "limit": [2, 1e6, 1e6]}
    )
    relative, active, whole = tailjax.limits(
        MARKET.prices, limits, portfolio=held, benchmark="INDEX"
    )["amount"]
    assert (relative, active) == pytest.approx((1.5, whole / 3))


def test_zones_and_plus_factors_are_basels_on_the_last_250_days(rng):
    profits = pd.DataFrame(rng.uniform(-0.9, 0.9, (600, 13)))
    profits.iloc[:300:15] = -2
    for hits in range(13):
        profits.iloc[350 : 350 + 9 * hits : 9, hits] = -2
    var = 1 + 0 * profits
    table = tailjax.backtest(
        profits, var, 0.01, draws=9, actual=profits[[*range(1, 13), 0]].set_axis(range(13), axis=1)
    )
    assert table["hits_250"].tolist() == list(range(13))
    assert table["traffic_light_250"].tolist() == ["green"] * 4 + ["yellow"] * 5 + ["red"] * 4
    table = tailjax.backtest(profits, var, 0.01, draws=9)
    assert table["traffic_light_250"].tolist() == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 3
    assert table["plus_factor"].tolist() == [0] * 5 + [0.4, 0.5, 0.65, 0.75, 0.85, 1, 1, 1]
    hits = tailjax.exceptions(profits, var)
    assert hits.groupby("series").size().tolist() == table["hits"].tolist()
    assert hits.iloc[-1].tolist() == [12, 449, 2, 1]


def test_untested_days_are_counted_and_a_var_that_knows_its_day_is_warned_of(rng):
    returns = pd.Series(0.01 * rng.standard_t(5, 600))
    var = 2.33 * (returns**2).ewm(alpha=0.06).mean() ** 0.5
    with pytest.warns(tailjax.TailjaxWarning, match="seems to know them"):
        tailjax.backtest(returns, var, 0.01, draws=9)
    returns[100:130] = np.nan
    assert tailjax.backtest(returns, var.shift(), 0.01, draws=9)["untested"].item() == 30

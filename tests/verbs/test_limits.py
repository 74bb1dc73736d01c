"""Limits fit their amounts, heed their rule's history, and are checked fund by fund."""

import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax import InputError, Market, Method, Portfolio

pytestmark = pytest.mark.filterwarnings("ignore::tailjax.TailjaxWarning")

DATES = pd.bdate_range(end="2026-09-30", periods=330)
_steps = 0.01 * np.random.default_rng(1).standard_normal((len(DATES), 2))
PRICES = pd.DataFrame(100 * np.exp(_steps.cumsum(0)), DATES, ["A", "B"])
LINES = {"portfolio": ["sound", "short", "lost"], "asset": ["A", "A", "GONE"]}
FUNDS = Portfolio(pd.DataFrame(LINES).assign(quantity=[1000, -10, 1], currency="EUR"))


def limits(portfolio=FUNDS, prices=PRICES, method="historical", benchmark=None, **columns):
    table = {"portfolio": columns.pop("names", ["sound"]), "measure": "VaR_share", "limit": 0.2}
    return tailjax.limits(
        Market(prices), table | columns, portfolio=portfolio, method=method, benchmark=benchmark
    )


def test_funds_that_cant_be_checked_are_breaches_and_stop_no_other():
    table = limits(names=["*", "closed"])
    assert table["breached"].tolist() == [False, True, True, True]
    assert table["status"].tolist() == ["ok", "incomplete", "unpriced", "incomplete"]
    assert table["amount"][0] == pytest.approx(np.quantile(-PRICES["A"].pct_change()[1:], 0.99))


def test_a_fund_that_the_benchmark_lacks_stops_no_other():
    benchmark = Portfolio({"portfolio": ["sound", "other"], "asset": ["A", "B"], "weight": 1.0})
    table = limits(names=["*"], measure="relative_VaR", limit="200%", benchmark=benchmark)
    assert table["breached"].tolist() == [False, True, True]
    assert table["used"][0] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("rows", "more", "status"),
    [
        (251, {}, "ok"),
        (250, {}, "too_few_observations"),
        (330, {"method": Method("historical", window=200)}, "too_few_observations"),
        (330, {"rule": "SEC 18f-4"}, "too_few_observations"),
        (250, {"measure": "VaR", "limit": 1e6}, "ok"),
        (250, {"measure": "VaR", "limit": 1e6, "rule": "UCITS"}, "too_few_observations"),
    ],
)
def test_a_rule_has_its_least_history(rows, more, status):
    assert limits(prices=PRICES[-rows:], days=20, **more)["status"].item() == status


def test_the_history_is_that_of_what_is_held():
    young = PRICES.assign(A=PRICES["A"][-200:])
    assert limits(prices=young, days=20)["status"].item() == "too_few_observations"


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"measure": "VaR", "limit": "200%"}, "is a share"),
        ({"measure": "ES", "limit": 0.05}, "is a share"),
        ({"measure": "VaR", "limit": "$5000"}, "valued in EUR"),
        ({"limit": 20}, "no share"),
        ({"limit": "€0.2"}, "no money"),
        (
            {"measure": "VaR", "limit": 5e4, "portfolio": Portfolio({"A": 1.0}), "names": ["*"]},
            "no share",
        ),
        ({"horizon": 20}, "'horizon' is unknown"),
        ({"rule": "Basel"}, "unknown rule"),
        ({"names": ["Sound"]}, "The portfolios are"),
    ],
)
def test_a_limit_that_doesnt_fit_is_refused(columns, message):
    with pytest.raises(InputError, match=message):
        limits(**columns)


@pytest.mark.parametrize("currency", ["USD", None])
def test_a_benchmarks_currency_is_given_or_in_doubt(currency):
    market = Market(
        PRICES.assign(B=50 * PRICES["A"]), fx=PRICES[["B"]].set_axis(["EURUSD"], axis=1)
    )
    tracker = Portfolio({"asset": ["A"], "value": 1e7, "currency": "USD"}, currency="EUR")
    limit = {"portfolio": ["*"], "measure": "relative_VaR", "limit": 2}
    how = {"method": "historical", "benchmark": "B", "benchmark_currency": currency}
    row = tailjax.limits(market, limit, portfolio=tracker, **how).iloc[0]
    assert row["status"] == ("ok" if currency else "ambiguous")
    assert (row["amount"] == pytest.approx(1)) == bool(currency)


def test_a_scenario_is_found_in_any_case_and_must_move_something():
    fund = Portfolio({"portfolio": ["a", "b"], "asset": ["A", "B"], "value": 1e6})
    limit = {"portfolio": ["*"], "measure": "a  FALLS", "limit": 2e5}
    table = tailjax.limits(
        Market(PRICES), limit, portfolio=fund, scenarios={"A falls": {"A": -0.1}}
    )
    assert table["amount"].tolist() == pytest.approx([1e5, 0])
    assert table["status"].tolist() == ["ok", "incomplete"]


def test_days_with_a_loss_and_no_var_are_counted():
    returns = PRICES["A"].pct_change()
    var = pd.Series(0.02, DATES).mask(DATES.isin(DATES[[0, 1, 2, 100, 200, -1]]))
    table = tailjax.backtest(returns, var, 0.01, draws=9)
    assert table["missed"].item() == 3
    assert "days_missed" in [x.code for x in table.attrs["diagnostics"]]

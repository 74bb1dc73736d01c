"""Positions, and holdings that change, against fixed portfolios and plain pandas."""

import numpy as np
import pandas as pd
import pytest

from tailjax import InputError, TailjaxWarning, backtest, contributions, estimate, forecast
from tests.portfolio.gate import checked

ROWS = [0, 700, 850, 1000, 1199]


@pytest.fixture
def prices(book):
    return book(5)


@pytest.fixture
def dated(prices, rng):
    return pd.DataFrame(rng.dirichlet(np.ones(4), 5), prices.index[ROWS], prices.columns)


def held(dated, prices):
    return dated.reindex(prices.index).ffill().shift()


def test_positions_are_their_latest_values_as_weights(prices):
    units = pd.Series({"A": 300, "B": -40})
    money = units * prices.iloc[-1][units.index]
    one, two = (
        forecast(prices, kind="prices", **x).next
        for x in ({"positions": units}, {"weights": money})
    )
    assert one["value"].item() == pytest.approx(money.sum())
    pd.testing.assert_frame_equal(one.drop(columns=["value", "VaR_share"]), two)
    parts = contributions(prices, positions=units, kind="prices", tomorrow=True)
    np.testing.assert_allclose(parts["position"], [300, -40, 0, 0])
    assert parts["component_VaR"].sum() == pytest.approx(one["VaR"].item(), rel=1e-5)


@pytest.mark.parametrize("days", [1, 5])
def test_a_days_loss_is_that_of_its_holdings(prices, dated, days):
    losses = checked(prices, "prices", dated, over_time=True, days=days).past_losses(slice(None))[0]
    ahead = [
        (held(dated, prices) * prices.pct_change().shift(-i)).sum(axis=1, min_count=4)
        for i in range(days)
    ]
    np.testing.assert_allclose(losses, 1 - np.prod(1 + np.array(ahead), axis=0), atol=1e-14)
    money = checked(prices, "prices", None, dated, True, days=days).past_losses(slice(None))[0]
    changes = prices.diff(days).shift(1 - days)
    np.testing.assert_allclose(
        money, -(held(dated, prices) * changes).sum(axis=1, min_count=4), atol=1e-11
    )


@pytest.mark.parametrize("method", ["auto", "ewma"])
def test_a_days_forecast_applies_its_holdings_to_the_whole_history(prices, dated, method):
    how = {"method": method, "kind": "prices", "train": 600}
    traded = forecast(prices, weights=dated[::-1], over_time=True, **how)
    fixed = forecast(prices, weights=dated.to_numpy(), **how)
    which = np.searchsorted(ROWS, np.arange(1200)) - 1
    expected = fixed.VaR.to_numpy()[np.arange(1200), which]
    np.testing.assert_allclose(traded.VaR["portfolio"], expected, rtol=1e-5)
    assert traded.next["VaR"].item() == pytest.approx(fixed.next["VaR"].iloc[-1], rel=1e-5)
    tests = backtest(prices, traded.VaR, 0.01, kind="prices", weights=dated, over_time=True)
    losses = -(held(dated, prices) * prices.pct_change()).sum(axis=1)
    assert (tests["n"].item(), tests["hits"].item()) == (600, (losses > expected).sum())


def test_traded_positions_follow_their_prices(prices, dated):
    units = 100 * dated * [1, -1, 1, 1]
    traded = forecast(prices, kind="prices", positions=units, over_time=True, train=600).VaR
    for row, tolerance in ((701, 1e-5), (720, 0.02), (1099, 0.02)):
        that_day = forecast(prices[:row], kind="prices", positions=held(units, prices).iloc[row])
        assert traded.iloc[row].item() == pytest.approx(that_day.next["VaR"].item(), rel=tolerance)


@pytest.mark.parametrize("what", ["weights", "positions"])
@pytest.mark.parametrize("days", [1, 10])
def test_contributions_of_several_books_add_up(prices, dated, what, days):
    books = pd.concat({"y": dated, "x": dated[1:3]})
    how = {"kind": "prices", what: books, "over_time": True, "days": days, "p": 0.05}
    for more, whole in (
        ({"method": "historical", "smooth": False}, estimate(prices, method="historical", **how)),
        ({"tomorrow": True}, forecast(prices, **how).next),
    ):
        sums = (
            contributions(prices, **more, **how)
            .groupby("series", sort=False)
            .sum(numeric_only=True)
        )
        np.testing.assert_allclose(
            sums[["component_VaR", "component_ES"]], whole[["VaR", "ES"]], 1e-5
        )


def test_an_asset_matters_only_while_it_is_held(prices, dated):
    prices.iloc[900:, 0] = prices.iloc[:800, 1] = np.nan
    dated.iloc[2:, 0] = dated.iloc[:3, 1] = 0
    how = {"kind": "prices", "weights": dated, "over_time": True}
    assert estimate(prices, method="historical", **how)[["n", "status"]].to_numpy().tolist() == [
        [1199, "ok"]
    ]
    with pytest.warns(TailjaxWarning) as caught:
        fits = forecast(prices, train=600, **how).fits
    assert "missing days of 'B'" in str(caught[0].message)
    assert list(fits["status"]) == ["ok"] * 3 + ["incomplete"] * 2


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"over_time": True}, "Give weights or positions"),
        ({"over_time": True, "weights": {"A": 1}}, "needs a date"),
        ({"weights": {"A": 1}, "positions": {"A": 1}}, "not both"),
        ({"positions": {"A": 1}, "kind": "returns"}, 'need kind="prices"'),
        ({"gaps": "fill"}, "unknown gaps"),
        ({"days": 0}, "days must be"),
    ],
)
def test_what_makes_no_sense_is_refused(prices, how, message):
    with pytest.raises(InputError, match=message):
        estimate(prices, **{"kind": "prices"} | how)

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tailjax
from tailjax import TailjaxWarning, contributions, estimate, forecast
from tests.portfolio.gate import checked


def filled(data, kind="prices", weights=None):
    losses = checked(data, kind, weights, gaps="proxy")
    return pd.DataFrame(-losses.past_losses(slice(None)).T, data.index, losses.names)


def test_stand_ins_keep_volatility_co_movement_and_tail(rng):
    market, sector = rng.standard_t(4, (2, 6000, 1))
    moves = market + rng.standard_t(4, (6000, 8)) + 2 * sector * [1, 1, 0, 0, 0, 0, 0, 0]
    whole = pd.DataFrame(0.005 * moves)
    found = filled(whole.mask((np.arange(6000) < 4000)[:, None] & (np.arange(8) < 3)), "returns")
    pd.testing.assert_frame_equal(found[4000:], whole[4000:], check_exact=True)
    np.testing.assert_allclose(found[:4000].std(), whole.std(), rtol=0.12)
    np.testing.assert_allclose(found[:4000].corr(), whole.corr(), atol=0.1)
    np.testing.assert_allclose(found[:4000].quantile(0.01), whole.quantile(0.01), rtol=0.15)
    assert stats.kurtosis(found[2][:4000]) > 2


def test_the_days_of_a_gap_add_up_to_the_move_across_it(book):
    prices = book(0)
    weekly = prices.assign(C=prices["C"].where(prices.index.day_of_week == 3))
    found = filled(weekly, weights=[0.5, 0, 0.5, 0])["portfolio"]
    own = 2 * found - prices["A"].pct_change()
    rebuilt = prices["C"].iloc[0] * (1 + own).cumprod()
    np.testing.assert_allclose(rebuilt[5::5], prices["C"][5::5])
    assert own.std() == pytest.approx(prices["C"].pct_change().std(), rel=0.15)


@pytest.mark.parametrize("weights", [None, [0.5, 0.5, 0, 0]])
def test_a_holiday_of_all_that_is_held_is_not_filled(book, weights):
    prices = book(1).set_axis(pd.date_range("2015-01-01", periods=1200))[:-3]
    prices.loc[prices.index.day_of_week > 4, ["A", "B"]] = np.nan
    plain = checked(prices, "prices", weights).past_losses(slice(None))
    np.testing.assert_allclose(-filled(prices, weights=weights).T, plain, atol=1e-14)


@pytest.mark.filterwarnings("ignore::tailjax.TailjaxWarning")
@pytest.mark.parametrize("day", [700, 851, 1003])
def test_no_forecast_uses_a_later_row(book, rng, day):
    prices = book(2).mask(rng.random((1200, 4)) < 0.05)
    prices.iloc[:400, 1] = prices.iloc[:750, 2] = prices.iloc[1000:1006, 3] = np.nan
    other = prices.copy()
    other.iloc[day:] = (book(3) * prices.ffill().iloc[day - 1] / book(3).iloc[day - 1])[day:]
    how = {"kind": "prices", "gaps": "proxy", "train": 600}
    one, two = (forecast(x, weights=[[1, 1, 0, 1], [1, 1, 1, 1]], **how) for x in (prices, other))
    pd.testing.assert_frame_equal(one.VaR[: day + 1], two.VaR[: day + 1], rtol=1e-9)
    assert one.VaR[0][600:].notna().all()
    assert one.VaR[1][800:].notna().all()


def test_too_much_proxy_is_incomplete_and_contributions_add_up(book):
    prices = book(4)
    prices.iloc[:900, 0] = np.nan
    how = {"kind": "prices", "gaps": "proxy", "weights": [[1, 0, 0, 0], [0.2, 0.8, 0, 0]]}
    with pytest.warns(TailjaxWarning, match="1 incomplete"):
        table = estimate(prices, method="historical", **how)
    assert list(table["status"]) == ["incomplete", "ok"]
    risks = prices.pct_change().abs().mean() * how["weights"][1]
    expected = [0.75, 0.75 * risks["A"] / risks.sum()]
    np.testing.assert_allclose(table["proxy_share"], expected, atol=0.002)
    with pytest.warns(TailjaxWarning, match="1 incomplete"):
        parts = contributions(prices, method="historical", **how)
    np.testing.assert_allclose(parts.groupby("series")["component_ES"].sum(), table["ES"])


def test_a_twin_is_found_among_many_whatever_it_is_called(rng):
    returns = pd.DataFrame(0.01 * rng.standard_t(5, (800, 300))).add_prefix("M")
    returns["YOUNG"] = returns["M299"] + 0.001 * rng.standard_normal(800)
    returns.loc[:400, "YOUNG"] = np.nan
    sizes = [
        checked(returns.rename(columns={"M299": x}), weights={"YOUNG": 1, x: -1}, gaps="proxy")
        .past_losses(slice(None))
        .std()
        for x in "AZ"
    ]
    assert sizes[0] == sizes[1] == pytest.approx(0.001, rel=0.2)


def test_a_new_row_leaves_the_past_and_train_leaves_tomorrow(book):
    prices = book(5)
    prices.iloc[:400, 3] = np.nan
    prices.iloc[np.arange(1200) % 5 > 0, 2] = np.nan
    past = [
        checked(prices[:n], "prices", {"A": 1, "D": 1}, gaps="proxy").past_losses(slice(None))[
            0, :400
        ]
        for n in (1195, 1200)
    ]
    np.testing.assert_allclose(*past, atol=1e-12)
    how = {"kind": "prices", "weights": {"A": -0.7, "C": 0.3}, "gaps": "proxy"}
    tomorrow = [tailjax.forecast(prices, train=x, **how).next["VaR"].item() for x in (None, 600)]
    assert tomorrow[0] == pytest.approx(tomorrow[1])


def test_the_proxied_share_goes_by_risk_and_an_unpriced_holding_is_named(book):
    returns = book(6).pct_change() * [0.02, 1, 1, 1]
    returns.iloc[:-30, 1] = returns.iloc[-60:, 2] = np.nan
    how = {
        "weights": pd.DataFrame({"A": [0.7, 0], "B": [0.3, 0], "C": [0, 0.2], "D": [0, 0.8]}),
        "gaps": "proxy",
    }
    with pytest.warns(tailjax.TailjaxWarning) as told:
        risk = tailjax.forecast(returns, **how).next
    assert risk["status"].tolist() == ["incomplete", "ok"]
    assert any("'C' has had no value" in str(x.message) for x in told)


def test_a_coin_that_is_not_held_adds_no_weekends(book, rng):
    returns = book(7).pct_change().asfreq("D")
    returns["COIN"] = 0.03 * rng.standard_normal(len(returns))
    returns.iloc[:700, 0] = np.nan
    losses = checked(returns, weights={"A": 1}, gaps="proxy").past_losses(slice(None))[0]
    assert np.array_equal(~np.isnan(losses[1:]), returns.index.day_of_week[1:] < 5)

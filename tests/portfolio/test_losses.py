import numpy as np
import pandas as pd
import pytest

from tailjax import TailjaxWarning
from tests.portfolio.gate import checked

NAN = np.nan


def losses(data, kind="prices", weights=None, log_returns=False):
    return checked(data, kind, weights, log_returns=log_returns).past_losses(slice(None))


def dated(**columns):
    frame = pd.DataFrame(columns, dtype=float)
    return frame.set_axis(pd.bdate_range("2020-01-01", periods=len(frame)))


def test_a_holiday_loses_no_return():
    prices = dated(a=[100, NAN, 90, 99])
    np.testing.assert_allclose(losses(prices), [[NAN, NAN, 0.1, -0.1]])
    np.testing.assert_allclose(losses(prices, log_returns=True), -np.log([[NAN, NAN, 0.9, 1.1]]))


@pytest.mark.parametrize("drop_rows", [False, True])
def test_a_long_gap_is_not_one_days_return(drop_rows):
    prices = dated(a=[100, 101, 102, *[NAN] * 400, 50, 55])
    with pytest.warns(TailjaxWarning, match="gap of more than 14 days: 1 left out, in 'a'"):
        result = losses(prices.dropna() if drop_rows else prices)
    np.testing.assert_allclose(result[~np.isnan(result)], [-0.01, -1 / 101, -0.1])


def test_monthly_prices_are_no_gaps():
    prices = pd.Series([1.0, 2, 4, 8], pd.period_range("2020-01", periods=4, freq="M"))
    np.testing.assert_allclose(losses(prices), [[NAN, -1, -1, -1]])


def test_portfolios_of_prices_equal_a_twin_that_drops_incomplete_days(rng):
    prices = dated(**{x: np.exp(rng.normal(0, 0.01, 300).cumsum()) for x in "abcde"})
    prices = prices.mask(rng.random(prices.shape) < 0.04)
    weights = pd.DataFrame(
        rng.normal(size=(30, 5)) * (rng.random((30, 5)) < 0.7), columns=[*"edcba"]
    )
    result = losses(prices, weights=weights)
    for row, (_, w) in zip(result, weights.iterrows(), strict=True):
        held = w[w != 0]
        expected = -(prices[held.index].dropna().pct_change() @ held).reindex(prices.index)
        np.testing.assert_allclose(row[1:], expected.iloc[1:], atol=1e-14)


def test_an_asset_that_is_not_held_may_be_missing():
    returns = dated(a=[0.1, -0.2, 0.3], b=[NAN, 0.1, NAN])
    weights = {"alone": {"a": 2}, "both": {"b": 1, "a": 1}}
    np.testing.assert_allclose(
        losses(returns, "returns", weights), [[-0.2, 0.4, -0.6], [NAN, 0.1, NAN]]
    )


@pytest.mark.parametrize(
    "weights", [[1, 3], np.array([[1, 3]]), {"b": 3, "a": 1}, pd.Series({"b": 3, "a": 1})]
)
def test_forms_of_weights(weights):
    np.testing.assert_allclose(losses(dated(a=[1, 2], b=[3, 5]), "losses", weights), [[10, 17]])


def test_a_portfolios_log_return_is_the_log_of_its_growth():
    result = losses(dated(a=[1, 2], b=[1, 1]), weights=[0.5, 0.5], log_returns=True)
    assert result[0, 1] == pytest.approx(-np.log(1.5))


def test_the_return_on_cash_is_not_taken_for_a_price(rng):
    returns = dated(stock=rng.normal(0, 0.01, 99), cash=np.linspace(1e-4, 2e-4, 99))
    np.testing.assert_array_equal(losses(returns, "returns"), -returns.T)


@pytest.mark.parametrize("dtype", ["Int64", "Float64", object])
def test_pandas_own_missing_value_is_missing(dtype):
    np.testing.assert_array_equal(losses(pd.Series([1, pd.NA], dtype=dtype), "losses"), [[1, NAN]])

"""Units that are said, and quantities that are held."""

import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax import Market, Portfolio


def var(data, **how):
    return tailjax.forecast(data, **how).next["VaR"].to_numpy()


@pytest.mark.parametrize("size", [0.05, 1])
def test_percent_and_fractions_agree(book, size):
    returns = size * book(0).pct_change()
    expected = var(returns, days=10, unit="fraction")
    np.testing.assert_allclose(var(100 * returns, days=10, unit="percent"), 100 * expected)
    money = Portfolio({"A": 2e6, "B": -1e6}, measure="value")
    percent = Market(100 * returns, kind="returns", unit="percent")
    np.testing.assert_allclose(
        var(percent, days=10, portfolio=money), var(returns, days=10, portfolio=money)
    )


def test_a_unit_in_doubt_is_warned_of_only_where_it_matters(book):
    quiet = 10 * book(0).pct_change()
    var(quiet)
    with pytest.warns(tailjax.TailjaxWarning, match='unit="percent"'):
        var(quiet, days=10)


def test_percent_returns_do_not_multiply_weights_in_money_by_100(book):
    returns, money = book(0).pct_change(), {"A": 2e6}
    with pytest.warns(tailjax.TailjaxWarning, match="divided by 100"):
        assert var(100 * returns, weights=money) == pytest.approx(var(returns, weights=money))


def test_var_is_continuous_in_a_weight(book):
    weights = pd.DataFrame({"A": [5, 5.001, 20, 20.001]})
    found = var(book(1), portfolio=Portfolio(weights, measure="weight"), days=5)
    np.testing.assert_allclose(found[::2], found[1::2], rtol=1e-3)
    with pytest.warns(tailjax.TailjaxWarning, match="taken as money"):
        var(book(1), kind="prices", weights=weights, days=5)


def test_one_position_follows_its_assets_compounded_move(book):
    prices = book(2)[["A"]] ** 5
    value, held = (
        prices["A"].iloc[-1],
        Portfolio(pd.DataFrame({"A": [1.0, -1.0]}), measure="quantity"),
    )
    long, short = var(Market(prices), portfolio=held, days=60) / value
    fall, of_inverse = var(Market(prices.assign(B=1 / prices["A"])), days=60)
    assert long == pytest.approx(fall, rel=1e-6)
    assert short == pytest.approx(1 / (1 - of_inverse) - 1, rel=1e-6)


def test_an_asset_that_was_sold_before_its_fault_does_no_harm(book):
    prices = book(3)
    held = pd.DataFrame({"A": [100, 100], "B": [100, 0]}, prices.index[[0, 200]])
    prices.iloc[800:, 1] = 0
    found = var(prices, kind="prices", positions=held, over_time=True)
    assert found == pytest.approx(var(prices, kind="prices", positions={"A": 100}))


def test_the_short_ways_and_the_two_values_are_not_mixed_silently(book):
    prices, held = book(4), Portfolio({"A": 0.5})
    for fault, how in {
        "market's is 'prices'": {"kind": "losses"},
        "Drop weights": {"portfolio": held, "weights": {"A": 1}},
        "must be a tailjax.Portfolio": {"portfolio": {"A": 1}},
        "too large for weights": {"portfolio": Portfolio({"A": 500})},
    }.items():
        with pytest.raises(tailjax.InputError, match=fault):
            tailjax.forecast(Market(prices), **how)

"""`days`, and several p at once."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tailjax import InputError, TailjaxWarning, backtest, compare, contributions, estimate, forecast
from tests.portfolio.gate import checked


@pytest.mark.parametrize("unit", [1, 100])
def test_returns_compound_in_either_unit_and_money_adds_up(stocks, unit):
    def losses(data, *how):
        return checked(data, *how, days=10).past_losses(slice(None)).T

    growth = (1 + stocks).rolling(10).apply(np.prod, raw=True).shift(-9)
    np.testing.assert_allclose(losses(unit * stocks), unit * (1 - growth), atol=1e-12)
    sums = stocks.rolling(10).sum().shift(-9)
    np.testing.assert_allclose(losses(stocks, "losses"), sums, atol=1e-13)
    np.testing.assert_allclose(
        losses(stocks, "returns", {"KO": 1e4})[:, 0], -1e4 * sums["KO"], atol=1e-9
    )


def test_ten_days_are_not_a_horizon_of_ten(rng):
    returns = 0.008 * rng.standard_t(5, (2500, 20))
    truth = np.quantile(1 - np.prod(1 + 0.008 * rng.standard_t(5, (200_000, 10)), axis=1), 0.99)
    assert estimate(returns, method="historical", days=10)["VaR"].mean() == pytest.approx(
        truth, rel=0.05
    )
    for method in ("auto", "ewma"):
        found = forecast(returns, method=method, days=10, train=2000).VaR[2000:]
        assert found.mean(axis=None) == pytest.approx(truth, rel=0.1)
    with pytest.warns(TailjaxWarning, match="write days=10"):
        estimate(returns, method="historical", horizon=10)


def test_the_root_rule_is_plain_for_returns_and_keeps_a_real_drift(stocks, rng):
    one, ten = (forecast(stocks, method="blend", train=2000, days=x).VaR for x in (1, 10))
    pd.testing.assert_frame_equal(ten, 10**0.5 * one)
    claims = rng.normal(5, 1, (2500, 20))
    found = forecast(claims, method="blend", kind="losses", train=2000, days=10).next["VaR"]
    assert found.mean() == pytest.approx(stats.norm(50, 10**0.5).isf(0.01), rel=0.02)


@pytest.mark.filterwarnings("ignore:.*suspect")  # as days that lose 90% are
def test_no_forecast_sees_its_own_days(stocks):
    changed = pd.concat([stocks[:2200], -30 * stocks[2200:].abs().clip(upper=0.03)])
    before = forecast(stocks, days=10, train=2000).VaR
    with pytest.warns(TailjaxWarning, match="inconsistent"):  # for 300 losses in a row
        after = forecast(changed, days=10, train=2000).VaR
    pd.testing.assert_frame_equal(before[:2201], after[:2201], check_exact=True)
    assert (after.iloc[2201] != before.iloc[2201]).all()


@pytest.mark.parametrize("method", ["auto", "blend", "caviar"])
def test_a_list_of_p_gives_what_each_does_alone(stocks, method):
    both = forecast(stocks, [0.025, 0.01], method, train=2000)
    assert list(both.next["p"][:4]) == [0.025, 0.01] * 2
    for p in both.p:
        alone = forecast(stocks, p, method, train=2000)
        np.testing.assert_allclose(both.ES[p], alone.ES, rtol=1e-5)
        pd.testing.assert_frame_equal(both.next[both.next["p"] == p], alone.next, rtol=1e-5)
        fits = both.fits[both.fits["p"] == p].drop(columns="p")
        pd.testing.assert_frame_equal(fits.reset_index(drop=True), alone.fits, rtol=1e-5)
    with pytest.raises(InputError, match="Pick one p"):
        backtest(stocks, both.VaR, 0.01)


def test_forecasts_are_judged_on_the_loss_over_their_days(stocks):
    result = forecast(stocks, [0.01, 0.025], days=10, train=2000)
    hits = 1 - (1 + stocks).rolling(10).apply(np.prod, raw=True).shift(-9) > result.VaR[0.025]
    tests = backtest(stocks, result.VaR[0.025], 0.025, days=10)
    assert (tests["n"] == 491).all()
    np.testing.assert_array_equal(tests["hits"], hits.sum())
    ranked = compare(stocks, 0.025, {"given": result, "made": "ewma"}, days=10, train=2000)
    np.testing.assert_array_equal(ranked["hits"][::2], hits.sum())
    with pytest.raises(InputError, match="one holding period"):
        compare(stocks, 0.025, {"given": result, "made": "ewma"})


@pytest.mark.parametrize("method", ["auto", "ewma"])
def test_losses_that_do_not_add_up_as_the_method_assumes_are_not_ok(rng, method):
    noise = 0.01 * rng.normal(size=(1201, 3))
    returns = pd.DataFrame({"walk": noise[1:, 0], "undone": np.diff(noise[:, 1])})
    returns["carried on"] = pd.Series(noise[1:, 2]).ewm(alpha=0.2).mean()
    with pytest.warns(TailjaxWarning, match="inconsistent"):
        table = forecast(returns, method=method, days=10).next
    sums = returns.rolling(10).sum()
    is_far = abs(np.log(table["ES"] / (2.665 * sums.std() - sums.mean()))) > np.log(1.5)
    assert is_far["undone"]
    assert table["status"].tolist() == np.where(is_far, "inconsistent", "ok").tolist()


def test_that_holds_for_a_method_with_no_es_too(rng):
    def flat(training, losses, p):
        return jnp.full(losses.size + 1, 2.33 * jnp.nanstd(training))

    with pytest.warns(TailjaxWarning, match="inconsistent"):
        forecast(np.diff(rng.normal(size=1201)), method=flat, days=10, kind="losses")


def test_contributions_have_that_status_too(rng):
    prices = 100 * np.exp(0.01 * rng.normal(size=(1201, 1)).cumsum(axis=0))
    prices = pd.DataFrame(prices * np.exp([0, 0.002] * rng.normal(size=(1201, 2))))
    with pytest.warns(TailjaxWarning, match="inconsistent"):
        contributions(prices, method="ewma", weights=[1, -1], days=10, kind="prices")

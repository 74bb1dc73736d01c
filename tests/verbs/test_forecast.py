import datetime

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from tailjax import InputError, TailjaxWarning, blend, forecast
from tailjax.verbs.forecasts.forecasters import FORECASTERS
from tailjax.verbs.forecasts.windows import plan
from tests import twins

PARAMS = ["b1", "b2", "b3", "b4"]


def test_rows_follow_the_fitted_recursion(stocks):
    result = forecast(stocks, method="caviar", train=2000)
    assert result.VaR.index.equals(stocks.index)
    assert result.VaR.columns.equals(stocks.columns)
    assert result.VaR[:2000].isna().all(axis=None)
    assert (result.ES[2000:] > result.VaR[2000:]).all(axis=None)
    for name, fit in result.fits.set_index("series").iterrows():
        losses = -stocks[name].to_numpy()
        path = twins.caviar_path("asymmetric_slope", fit[PARAMS], losses, 0.01)
        np.testing.assert_allclose(result.VaR[name][2000:], path[2000:-1], rtol=1e-10)
        assert result.next.loc[name, "VaR"] == pytest.approx(path[-1], rel=1e-10)
        assert fit["loss"] == pytest.approx(twins.check_loss(losses[:2000], path[:2000], 0.01))
        assert (fit["last"], fit["n"]) == (stocks.index[1999], 2000)


def test_without_train_only_the_next_day_is_forecast_in_any_unit(stocks):
    result, percent = forecast(stocks, method="caviar"), forecast(100 * stocks, method="caviar")
    assert result.VaR.isna().all(axis=None)
    np.testing.assert_allclose(100 * result.next[["VaR", "ES"]], percent.next[["VaR", "ES"]], 1e-7)
    np.testing.assert_allclose(result.fits[PARAMS] * [100, 1, 1, 1], percent.fits[PARAMS], 1e-6)


def test_prices_keep_their_rows(stocks):
    prices = (1 + stocks).cumprod()
    from_prices = forecast(prices, method="caviar", train=2000, kind="prices")
    from_returns = forecast(stocks[1:], method="caviar", train=1999)
    pd.testing.assert_frame_equal(from_prices.VaR[1:], from_returns.VaR, rtol=1e-6)


def test_a_refit_equals_a_fit_of_its_own_window(stocks):
    rolled = forecast(stocks, method="caviar", train=2100, refit=100, window=2000)
    alone = forecast(stocks[200:2300], method="caviar", train=2000)
    assert len(rolled.fits) == 80
    pd.testing.assert_frame_equal(rolled.VaR[2200:2300], alone.VaR[2000:], rtol=1e-9)


def test_ragged_and_bad_columns(stocks):
    day = np.arange(2500)
    data = stocks[["KO", "PG"]].assign(
        young=stocks["PG"].where(day >= 400),
        dead=stocks["PG"].where(day < 2300),
        flat=0.0,
        empty=np.nan,
    )
    with pytest.warns(TailjaxWarning, match="3 of 6 forecasts"):
        result = forecast(data, method="caviar")
    assert list(result.next["status"]) == [*["ok"] * 3, "stale", "constant", "too_few_observations"]
    assert result.next["VaR"][4:].isna().all()
    for name, rows in (("PG", slice(None)), ("young", slice(400, None)), ("dead", slice(2300))):
        alone = forecast(stocks[rows][["PG", "KO"]], method="caviar").next["VaR"]["PG"]
        assert result.next["VaR"][name] == pytest.approx(alone, rel=1e-7)


def test_one_series_gives_series_and_standard_errors_come_on_request(stocks):
    result = forecast(
        stocks["KO"], model="indirect_garch", train="2020-12-31", standard_errors=True
    )
    assert isinstance(result.VaR, pd.Series)
    assert result.VaR.first_valid_index() == pd.Timestamp("2021-01-04")
    assert (result.fits[["se1", "se2", "se3"]] > 0).all(axis=None)


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
@pytest.mark.parametrize(
    ("train", "rows"),
    [
        ("2020-01-05", 5),
        ("2020-01", 31),
        (datetime.date(2020, 1, 5), 5),
        ("2020-01-05 12:00", 4),
        (7, 7),
    ],
)
def test_train_includes_the_whole_of_its_date(train, rows, zone):
    dates = pd.date_range("2020-01-01 16:00", periods=60, tz=zone)
    assert plan(60, dates, train, None, None) == [(0, rows, 60)]


def test_a_large_job_in_float32_agrees_with_a_small_one_to_five_figures(stocks, rng):
    weights = rng.dirichlet(np.ones(20), 1024)
    many, few = (forecast(stocks, weights=x).next["VaR"] for x in (weights, weights[:3]))
    np.testing.assert_allclose(many[:3], few, rtol=2e-5)


def test_blend_is_a_penalised_laplace_fit(stocks):
    result, losses = forecast(stocks, method="blend", train=2000), -stocks["XOM"].to_numpy()
    fit = result.fits.set_index("series").loc["XOM"]
    terms, usual = twins.blend_terms(losses[:2000], losses), [0.13, 0.1, 0.24, 0.14, 0.34, 0.05]
    sizes = np.abs(losses[:2000])

    def objective(weights):
        law = stats.expon(scale=sizes.mean() * terms[:2000] @ weights)
        return 300 * np.sum((weights - usual) ** 2) - law.logpdf(sizes).sum()

    best = optimize.minimize(objective, usual, bounds=[(1e-9, 1)] * 6, tol=1e-14).x
    np.testing.assert_allclose(fit.filter(regex=r"w\d").astype(float), best, atol=1e-4)
    expected = fit["ratio"] * sizes.mean() * terms @ best
    np.testing.assert_allclose(result.VaR["XOM"][2000:], expected[2000:-1], rtol=1e-4)
    core = blend.forecast(losses, 0.01, train=2000)
    np.testing.assert_allclose(core.var[2000:-1], result.VaR["XOM"][2000:], rtol=1e-6)
    np.testing.assert_allclose(core.weights, best, atol=1e-4)


@pytest.mark.parametrize("method", ["auto", "blend"])
def test_the_true_var_is_tracked_and_a_wild_day_outlived(rng, method):
    returns, sigma = twins.garch(rng, 2500, 20)
    returns[500, :10] = 1e5
    result, law = forecast(returns, method=method, train=2000), stats.t(6, scale=1.5**-0.5)
    errors = np.log(result.VaR / (sigma * law.isf(0.01)))[2000:].abs().mean()
    assert errors[10:].mean() < 0.08
    assert errors[:10].mean() < 0.15


def test_historical_simulation_rolls_day_by_day_over_the_days_observed(stocks, rng):
    data = stocks[["KO", "PG"]].copy()
    data.loc[rng.random(2500) < 0.05, "PG"] = np.nan
    result = forecast(data, 0.02, "historical", train=2000, window=250)
    for name, n in zip(data, result.fits["n"], strict=True):
        rolling = (-data[name].dropna()).rolling(n)
        var = rolling.quantile(0.98).reindex(data.index).ffill()
        np.testing.assert_allclose(result.VaR[name][2000:], var.shift()[2000:], rtol=1e-12)
        assert result.next.loc[name, "VaR"] == pytest.approx(var.iloc[-1])
    worst = (-data["KO"]).rolling(250).apply(lambda x: np.sort(x)[-5:].mean(), raw=True)
    np.testing.assert_allclose(result.ES["KO"][2000:], worst.shift()[2000:], rtol=1e-12)


@pytest.mark.parametrize("method", [x for x in FORECASTERS if x != "auto"])
def test_refits_never_look_ahead_and_a_failed_window_spoils_no_other(stocks, method):
    def run(series):
        return forecast(series.to_frame(), 0.025, method, train=1900, refit=200, window=1900)

    series = stocks["KO"].copy()
    before = run(series)
    for day in (2099, 2100):  # the last day of one fit's training, and the first that it forecasts
        after = run(series.mask(np.arange(2500) == day, -0.2))
        pd.testing.assert_frame_equal(after.VaR[: day + 1], before.VaR[: day + 1], check_exact=True)
        pd.testing.assert_frame_equal(after.ES[: day + 1], before.ES[: day + 1], check_exact=True)
        assert not after.ES.equals(before.ES)
    series.iloc[:1880] = np.nan
    if method in ("pooled", "joint"):  # which have no fit to fail, and begin after 50 days
        assert run(series).VaR["KO"][1900:].isna().tolist() == [True] * 30 + [False] * 570
        return
    with pytest.warns(TailjaxWarning, match="1 too_few_observations"):
        young = run(series)
    assert young.VaR["KO"][1900:].isna().tolist() == [True] * 200 + [False] * 400
    assert young.next["status"].item() == "ok"


def test_an_option_of_another_method_is_refused(stocks):
    with pytest.raises(InputError, match="model is an option of the methods caviar and caviar_evt"):
        forecast(stocks, method="kernel", model="adaptive")


def test_a_caviar_fit_that_follows_a_trend_in_noise_is_marked(rng):
    with pytest.warns(TailjaxWarning, match="unstable"):
        fits = forecast(rng.normal(size=(2500, 128)), method="caviar").fits
    assert fits["b2"][fits["status"] == "ok"].abs().max() <= 0.996

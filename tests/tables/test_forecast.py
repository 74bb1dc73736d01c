import datetime

import numpy as np
import pandas as pd
import pytest

from tailjax import TailjaxWarning, forecast
from tailjax.tables.windows import plan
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

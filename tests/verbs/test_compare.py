import numpy as np
import pytest

from tailjax import InputError, TailjaxWarning, compare, forecast
from tests import twins


def test_methods_are_ranked_on_the_days_that_all_of_them_forecast(stocks):
    ours = forecast(stocks, train=2000)
    rolling = (2.5 * stocks.rolling(60).std().shift()).drop(stocks.index[2100:2150])
    entrants = {"named": "auto", "made": ours, "rolling": rolling.drop(columns="KO")}
    with pytest.warns(TailjaxWarning, match="1 of 60 forecasts"):
        table = compare(stocks, 0.01, entrants, train=2000).set_index(["series", "method"])
    assert list(table.loc["KO", "n"]) == [500, 500, 0]
    assert list(table.loc["KO", "rank"].isna()) == [False, False, True]
    days = stocks.index[2000:].intersection(rolling.index)
    for name in ("AAPL", "XOM"):
        losses, rows = -stocks.loc[days, name].to_numpy(), table.loc[name]
        var = np.array([x.loc[days, name] for x in (ours.VaR, ours.VaR, rolling)])
        scores = (0.01 - (losses > var)) * (var - losses)
        means = scores.mean(axis=1)
        np.testing.assert_allclose(rows["loss"], means)
        assert list(rows["rank"]) == [1 + np.sum(means < mean) for mean in means]
        expected = twins.diebold_mariano(scores[0] - scores[2])[1]
        np.testing.assert_allclose(rows["dm_p"], np.where(means == means.min(), np.nan, expected))
        fz0 = twins.fz0(losses, var[0], ours.ES.loc[days, name].to_numpy(), 0.01)
        np.testing.assert_allclose(rows["fz0"], [fz0, fz0, np.nan])


def test_fz0_tells_apart_what_the_check_loss_cannot_and_a_doubtful_fit_stays_marked(stocks):
    ours = forecast(stocks, train=2000)
    ours.fits.loc[0, "status"] = "not_converged"
    entrants = {"tripled": (ours.VaR, 3 * ours.ES), "ours": ours}
    with pytest.warns(TailjaxWarning, match="1 not_converged"):
        table = compare(stocks, 0.01, entrants, score="fz0")
    assert list(table["rank"]) == [2, 1] * 20
    assert list(table["status"][:3]) == ["ok", "not_converged", "ok"]


def test_a_forecast_for_another_p_is_refused(stocks):
    wider = forecast(stocks, 0.05, train=2000)
    with pytest.raises(InputError, match=r"'wider' was forecast for p=0.05, but .* p=0.01"):
        compare(stocks, 0.01, {"auto": "auto", "wider": wider}, train=2000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": "auto"}, "two methods"),
        ({"methods": ["auto", "arch"]}, "unknown method 'arch'"),
        ({"score": "mse"}, "check, fz0"),
        ({"smoother": "wdkll"}, "option of the methods kernel"),
        ({"methods": dict.fromkeys("ab", np.ones((2500, 20))), "score": "fz0"}, "'a' has none"),
        ({"methods": dict.fromkeys("ab", np.ones((2500, 20))), "train": 9}, "given by name"),
        ({"methods": dict.fromkeys("ab", -np.ones((2500, 20)))}, "VaR of 'a' is mostly negative"),
    ],
)
def test_bad_options_are_named(stocks, options, message):
    with pytest.raises(InputError, match=message):
        compare(stocks, **options)

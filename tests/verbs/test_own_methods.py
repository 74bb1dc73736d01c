"""A user's function in place of a method's name, and regressors."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from jax.scipy.stats import norm
from scipy import stats

from tailjax import InputError, TailjaxWarning, caviar, compare, contributions, estimate, forecast
from tailjax.cli.main import main

SETTINGS = {"decay": 0.94}


class Normal(NamedTuple):
    mean: jax.Array
    sd: jax.Array

    def value_at_risk(self, p):
        return self.mean - self.sd * norm.ppf(p)


def normal(losses):
    return Normal(jnp.nanmean(losses), jnp.nanstd(losses))


def smoothed(training, losses, p):
    def day(variance, loss):
        new = SETTINGS["decay"] * variance + (1 - SETTINGS["decay"]) * jnp.nan_to_num(loss) ** 2
        return jnp.where(jnp.isnan(loss), variance, new), variance

    first = jnp.nanmean(training**2)
    return -norm.ppf(p) * jnp.sqrt(jax.lax.scan(day, first, jnp.append(losses, jnp.nan))[1])


def outside(training, losses, p, regressors):
    return jnp.append(1, regressors[:, 0])


def test_an_estimator_needs_only_a_var(stocks):
    table = estimate(stocks, [0.01, 0.05], [normal, "historical"], horizon=100)
    own = table[(table["method"] == "normal") & (table["p"] == 0.01)]
    expected = -stocks.mean() + stats.norm.isf(0.01) * stocks.std(ddof=0)
    np.testing.assert_allclose(own[["VaR", "return_level"]], np.c_[expected, expected])
    assert own[["ES", "evi", "VaR_low"]].isna().all(axis=None)
    assert (own["status"] == "ok").all()


def test_contributions_differentiate_either_kind(stocks):
    weights = np.linspace(0, 0.1, 20)
    table = contributions(stocks, weights, method=normal, smooth=False)
    spread = stocks.cov(ddof=0) @ weights
    expected = -stocks.mean() + stats.norm.isf(0.01) * spread / np.sqrt(weights @ spread)
    np.testing.assert_allclose(table["marginal_VaR"], expected)
    own, ours = (contributions(stocks, weights, method=x) for x in (smoothed, "ewma"))
    np.testing.assert_allclose(own["marginal_VaR"], ours["marginal_VaR"])


def test_a_forecaster_gets_refits_and_is_never_stale(stocks, monkeypatch):
    own, ours = (forecast(stocks, method=x, train=2000, refit=250) for x in (smoothed, "ewma"))
    pd.testing.assert_frame_equal(own.VaR, ours.VaR)
    assert (own.next["method"] == "smoothed").all()
    monkeypatch.setitem(SETTINGS, "decay", 0.5)
    sigma = np.sqrt((stocks**2).ewm(alpha=0.5).mean().iloc[-1])
    np.testing.assert_allclose(
        forecast(stocks, method=smoothed).next["VaR"], stats.norm.isf(0.01) * sigma
    )


@pytest.mark.parametrize("train", [None, 2000])
def test_reading_ones_own_day_is_told(stocks, train):
    def cheat(training, losses, p):
        return jnp.append(jnp.abs(jnp.nan_to_num(losses)), 0) + 0.01

    with pytest.warns(TailjaxWarning, match="'cheat' reads the day that it forecasts"):
        forecast(stocks, method=cheat, train=train)


@pytest.mark.parametrize(
    ("verb", "method", "message"),
    [
        (forecast, lambda training, losses, p: losses, r"shape \(1280,\).*n \+ 1 VaRs"),
        (forecast, lambda training, losses, p: np.sort(losses), "with jax.numpy, not NumPy"),
        (forecast, lambda training, losses, p: None, "gives a NoneType"),
        (forecast, normal, r"called as f\(training, losses, p\)"),
        (estimate, lambda losses: losses[~jnp.isnan(losses)], "jnp.where"),
        (estimate, jnp.nanmean, "has no value_at_risk"),
        (estimate, lambda losses: Normal(losses, 1.0), "one number for one p"),
    ],
)
def test_mistakes_are_told_in_the_users_terms(stocks, verb, method, message):
    with pytest.raises(InputError, match=message):
        verb(stocks, method=method)


def test_regressors_are_matched_by_date_and_bear_on_the_next_day(stocks):
    sundays = pd.date_range("2010-01-03", "2023-06-01", freq="W")
    months = pd.period_range("2010-01", "2023-06", freq="M")
    for index, known in ((sundays, sundays), (months, months.to_timestamp(how="end").normalize())):
        values = pd.Series(1.0 + np.arange(len(index)), index)
        result = forecast(
            stocks, method=outside, regressors=values, train=2000, refit=250, window=900
        )
        expected = [values[known <= day].iloc[-1] for day in stocks.index[1999:-1]]
        np.testing.assert_array_equal(result.VaR["KO"][2000:], expected)
    with pytest.raises(InputError, match="regressors is an option of"):
        forecast(stocks, method="ewma", regressors=values)
    with pytest.raises(InputError, match="no value by"):
        forecast(
            stocks, method=outside, regressors=pd.Series([1.0], pd.to_datetime(["2030-01-01"]))
        )


def test_models_and_functions_are_compared_side_by_side(stocks):
    entrants = {"mine": caviar.adaptive(3), "theirs": partial(smoothed), "builtin": "caviar"}
    with pytest.warns(TailjaxWarning, match="not ok"):
        table = compare(stocks.assign(KO=0.0), 0.01, entrants, train=2000).set_index("method")
    result = forecast(stocks, method="caviar", train=2000)
    hits = (-stocks > result.VaR).sum().drop("KO")
    np.testing.assert_array_equal(table.loc["builtin"].query("series != 'KO'")["hits"], hits)
    assert table.groupby("series")["loss"].nunique().drop("KO").eq(3).all()


def test_the_command_takes_a_function_from_a_file(stocks, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    stocks.to_csv("returns.csv")
    line = ["compare", "returns.csv", "--train", "2000", "-o", "out.csv", "--method"]
    assert main([*line, f"ewma,{__file__}:smoothed"]) == 0
    losses = pd.read_csv("out.csv").pivot(index="series", columns="method", values="loss")
    np.testing.assert_allclose(losses["smoothed"], losses["ewma"])
    assert main([*line, f"ewma,{__file__}:absent"]) == 2
    assert "defines no 'absent'" in capsys.readouterr().err

"""Periods in time, realisations, and ACER on the records that it was made for."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from examples.studies.hourly_records import YEAR, Weather, generalized_pareto, weibull
from tailjax import InputError, TailjaxWarning, acer, estimate
from tailjax.cli.parser import build
from tailjax.verbs.estimates import durations, spacing
from tailjax.verbs.inputs import book_for
from tests.twins import exhaustive


@pytest.mark.parametrize(
    ("written", "days"),
    [
        ("1,000 years", 365_242.5),
        ("100-Year", 36_524.25),
        ("48h", 2),
        ("week", 7),
        (timedelta(3), 3),
    ],
)
def test_times_as_they_are_written(written, days):
    assert durations.period(written).years * 365.2425 == pytest.approx(days)


@pytest.mark.parametrize("written", ["10 m", "-3 years", "0 days", "100", "2 years 3 days"])
def test_what_is_no_time_is_refused(written):
    with pytest.raises(InputError, match="such as"):
        durations.period(written)


def test_the_flag_takes_rows_and_times():
    line = "estimate x.csv --horizon 10,100y --horizon 2500"
    assert build().parse_args(line.split()).horizon == ["10y", "100y", 2500]


def spaced(times, values=1.0):
    seconds = np.asarray((times - times[0].normalize()).total_seconds())
    return spacing.spaced(np.broadcast_to(values, (1, len(times))), seconds)


def test_a_year_has_a_gauges_steps_and_a_markets_or_an_insurers_rows(rng):
    hours = pd.date_range("2001", "2004", freq="h")
    kept = (rng.random(len(hours)) < 0.7) & (hours.month != 5) | (hours == hours[0])
    gauge = spaced(hours[kept])
    assert (gauge.per_year[0], gauge.uneven[0]) == (pytest.approx(YEAR, rel=1e-4), False)
    np.testing.assert_array_equal(np.flatnonzero(gauge.losses == 1), np.flatnonzero(kept))
    claims = hours[0] + pd.to_timedelta(np.sort(rng.uniform(0, 3652, 5000)), "D")
    for times, rows in (
        (pd.bdate_range("2001", "2011"), 261),
        (pd.date_range("2001", "2031", freq="MS"), 12),
        (pd.date_range("2001", "2004", freq="D", tz="Europe/Oslo"), 365),
        (claims, 500),
        (claims.normalize(), 500),
    ):
        found = spaced(times)
        assert (found.per_year[0], found.uneven[0]) == (pytest.approx(rows, rel=0.005), False)
        assert found.losses.shape == (1, len(times))


def test_uneven_rows_are_thinned_for_a_time_and_doubted_for_a_count(rng):
    times = pd.date_range("2017", "2021-12-31").append(pd.date_range("2022", periods=720, freq="h"))
    surge = pd.DataFrame(rng.exponential(size=(len(times), 2)), times)
    how = {"method": "historical", "kind": "losses", "cross_check": False}
    with pytest.warns(TailjaxWarning, match="Only one of each usual step"):
        table = estimate(surge, [0.1, 0.01], horizon=["1 year", 100], **how)
    daily = surge[surge.index.hour == 0]
    assert table["horizon"].tolist() == ["1 year", "100.0"] * 4
    assert table["p"].tolist() == [0.1, 0.1, 0.01, 0.01] * 2
    assert (table["n"] == len(daily)).all()
    assert table["return_level"][:2].tolist() == pytest.approx(
        daily[0].quantile([1 - 1 / 365.2425, 0.99])
    )
    with pytest.warns(TailjaxWarning, match="Give the horizon as a time"):
        estimate(surge, [0.1, 0.01], horizon=[365, 100], **how)
    with pytest.raises(InputError, match="no dates"):
        estimate(surge.to_numpy(), horizon="1 year", **how)


@exhaustive
def test_dated_blocks_are_years_and_realisations_are_blocks(rng):
    maxima = pd.Series(rng.gumbel(30, 2, 40), pd.date_range("1980", periods=40, freq="YS"))
    how = {"p": 0.1, "method": "gumbel", "kind": "losses", "cross_check": False}
    level = estimate(maxima, horizon="100 years", **how)["return_level"][0]
    assert level == pytest.approx(stats.gumbel_r.isf(0.01, *stats.gumbel_r.fit(maxima)), rel=1e-4)
    runs = [rng.gumbel(size=n) for n in rng.integers(30, 60, 40)]
    (row,) = estimate(runs, horizon=5000, options={"realizations": True}, **how).itertuples()
    assert row.n == sum(map(len, runs))
    assert row.return_low < np.log(5000) < row.return_high < 1.5 * row.return_low


def test_days_filled_by_proxy_stretch_the_intervals(stocks):
    returns = stocks.iloc[:, :4].copy()
    returns.iloc[:500, 0] = np.nan
    row = estimate(returns, gaps="proxy", method="historical").iloc[0]
    assert row["proxy_share"] == pytest.approx(0.2, abs=0.01)
    filled = book_for(returns, gaps="proxy").past_losses(slice(0, 4)).T
    plain = estimate(filled, method="historical", kind="losses").iloc[0]
    arms = [np.log(x["VaR_high"] / x["VaR"]) for x in (row, plain)]
    assert arms[0] == pytest.approx(arms[1] / (1 - row["proxy_share"]) ** 0.5)


@exhaustive
def test_acer_on_twenty_years_of_hours(rng):
    weather, periods = Weather(0.98), YEAR * np.array([1 / 365, 10, 100, 1000])
    errors, peers, covered = [], [], []
    for _ in range(40):
        series = weather.draw(rng)
        series[1:][rng.random(series.size - 1) < 0.05] = np.nan
        losses, truth = weibull(2)(series), weibull(2)(weather.level())
        fit = acer.fit(losses)
        levels, (low, high) = fit.return_level(periods), np.array(fit.return_interval(periods))
        assert (fit.evi, fit.order >= 12, fit.status) == (0, True, 0)
        assert (np.diff([low, levels, high]) > 0).all()
        assert high[2] < 1.3 * low[2]
        maxima = np.nanmax(losses.reshape(20, -1), axis=1)
        peers.append(stats.gumbel_r.isf(0.01, *stats.gumbel_r.fit(maxima)) - truth)
        errors.append(levels[2] - truth)
        covered.append(low[2] < truth < high[2])
    # The ratio is near 0.67, and 40 records give it to within about 0.1.
    assert np.linalg.norm(errors) < 0.85 * np.linalg.norm(peers)
    assert sum(covered) >= 34
    heavy = acer.fit(generalized_pareto(0.25)(series))
    assert (heavy.status, heavy.evi) == (0, pytest.approx(0.25, abs=0.1))

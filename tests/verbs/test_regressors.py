"""`estimate` with regressors, and yearly maxima that are dated by their events."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal, special, stats

from tailjax import InputError, TailjaxWarning, estimate
from tailjax.cli.main import main
from tailjax.verbs.estimates import spacing
from tailjax.verbs.estimates.regressors import regressors_of
from tailjax.verbs.inputs import book_for
from tests.twins import exhaustive

YEARS = np.arange(1940, 2020)
HOW = {"kind": "losses", "horizon": "100 years"}


def most_likely(minus_log_likelihood, start):
    how = {"xatol": 1e-7, "fatol": 1e-9, "maxfev": 5000}
    return optimize.minimize(minus_log_likelihood, start, method="Nelder-Mead", options=how)


def floods(rng, first_month=10):
    """A day in each water year."""
    starts = pd.to_datetime([f"{year - 1}-{first_month}-01" for year in YEARS])
    return starts + pd.to_timedelta(rng.integers(0, 365, len(YEARS)), "D")


def gev_by_scipy(maxima, x, at):
    """The 100-block level at `at`, the likelihood ratio's p-value, and the location's slope."""

    def minus(v):
        return -stats.genextreme.logpdf(maxima, -v[3], v[0] + v[1] * (x - at), v[2]).sum()

    slope, intercept = np.polyfit(x - at, maxima, 1)
    best = most_likely(minus, [intercept, slope, maxima.std(), 0.01])
    constant = most_likely(lambda v: minus(np.insert(v, 1, 0)), [maxima.mean(), maxima.std(), 0.01])
    level = stats.genextreme.isf(0.01, -best.x[3], best.x[0], best.x[2])
    return level, stats.chi2.sf(2 * (constant.fun - best.fun), 1), best.x[1]


@pytest.mark.parametrize("first_month", [1, 4, 10])
def test_yearly_maxima_on_their_own_dates_are_one_block_each(rng, first_month):
    for _ in range(20):
        dates = floods(rng, first_month).delete([7, 30, 31])
        seconds = np.asarray((dates - dates[0]).total_seconds())
        even, per_year, uneven = spacing.spaced(np.ones((1, len(dates))), seconds)
        assert (np.nansum(even), per_year[0], uneven[0]) == (len(dates), 1, False)


def test_events_that_come_at_random_once_a_year_are_no_yearly_maxima(rng):
    seconds = np.cumsum(rng.exponential(1.4, 100)) * 365.2425 * 86_400
    per_year = spacing.spaced(np.ones((1, 100)), seconds).per_year[0]
    assert per_year == pytest.approx(99 * 365.2425 * 86_400 / np.ptp(seconds))


def test_each_yearly_maximum_takes_the_regressors_of_its_year(rng, tmp_path, capsys):
    dates, warming = floods(rng, 1), rng.normal(0.01 * (YEARS - 1940), 0.3)
    maxima = pd.Series(30 + 2 * warming + rng.gumbel(size=len(YEARS)), dates, name="flow")
    table = pd.Series(
        warming, dates.to_period("Y").to_timestamp(how="end").normalize(), name="heat"
    )
    (row,) = estimate(maxima, method="gev", regressors=table, **HOW).itertuples()
    level, chance, slope = gev_by_scipy(maxima.to_numpy(), warming, warming[-1])
    assert (row.status, row.n) == ("ok", len(YEARS))
    assert (row.return_level, row.VaR) == pytest.approx((level, level), rel=1e-6)
    assert row.regressors_p_value == pytest.approx(chance, rel=1e-4)
    assert row.return_low < level < row.return_high < row.ES_high
    assert (row.at_heat, row.location_slope_heat) == pytest.approx((warming[-1], slope), rel=1e-5)

    files = tmp_path / "flows.csv", tmp_path / "heat.csv"
    for series, file in zip((maxima, table), files, strict=True):
        series.rename_axis("date").to_csv(file)
    flags = "--kind losses --method gev --horizon 100y --at heat=2 --format csv"
    main(["estimate", str(files[0]), "--regressors", str(files[1]), *flags.split()])
    printed = pd.read_csv(io.StringIO(capsys.readouterr().out))
    level, *_ = gev_by_scipy(maxima.to_numpy(), warming, 2)
    assert printed["return_level"].item() == pytest.approx(level, rel=1e-4)


@exhaustive
def test_blocks_of_days_with_a_trend_in_time(rng):
    days = pd.date_range("1980", "2019-12-31")
    record = pd.Series(rng.gumbel(size=len(days)) + 0.05 * (days.year - 1980), days)
    (row,) = estimate(record, method="gev", trend=True, at="2030-01-01", **HOW).itertuples()
    maxima = record.groupby(days.year).max()
    level, *_ = gev_by_scipy(maxima.to_numpy(), maxima.index.to_numpy() + 0.5, 2030)
    assert (row.status, row.return_level) == ("ok", pytest.approx(level, rel=2e-3))
    assert np.isnan(row.VaR)  # 1% of days lie below the tail of yearly maxima


@pytest.mark.parametrize("run", [pytest.param(None, marks=exhaustive), 2])
def test_the_rate_and_the_size_of_peaks_both_follow_the_regressors(rng, run):
    x = np.linspace(-1, 0, 2000)
    losses = np.exp(0.5 * x) * signal.lfilter([1], [1, -0.3], rng.exponential(size=x.size))
    rows = np.flatnonzero(losses > 2)
    clusters = np.split(rows, np.flatnonzero(np.diff(rows) > (run or 0)) + 1)
    peaks = np.array([part[losses[part].argmax()] for part in clusters])
    signs = np.where(np.isin(np.arange(x.size), peaks), 1, -1)
    odds = most_likely(lambda v: -special.log_expit(signs * (v[0] + v[1] * x)).sum(), [-2, 0]).x

    def minus(v):
        return -stats.genpareto.logpdf(losses[peaks], v[2], 2, np.exp(v[0] + v[1] * x[peaks])).sum()

    log_scale, slope, evi = most_likely(minus, [0.1, 0.1, 0.1]).x
    level = stats.genpareto.isf(1e-3 / special.expit(odds[0]), evi, 2, np.exp(log_scale))
    options = {"threshold": 2.0} | ({"run": run} if run else {})
    how = {"kind": "losses", "horizon": 1000, "regressors": x, "options": options}
    (row,) = estimate(losses, method="gpd", **how).itertuples()
    assert (row.status, row.k) == ("ok", len(rows))
    assert row.return_low < row.return_level == pytest.approx(level, rel=1e-5)
    assert row.regressors_p_value < 1e-4
    assert (row.rate_slope_0, row.scale_slope_0) == pytest.approx((odds[1], slope), rel=1e-4)


@pytest.mark.parametrize(
    ("step", "skipped", "months"), [("YS", 0, 12), ("YE", 0, 12), ("YS-OCT", 9, 12), ("QE", 0, 3)]
)
def test_a_row_that_stands_for_a_period_takes_the_mean_of_its_months(rng, step, skipped, months):
    monthly = pd.Series(rng.normal(size=140), pd.date_range("2000", periods=140, freq="ME"))
    dates = pd.date_range("2000", periods=10, freq=step).delete(4)
    book = book_for(pd.Series(rng.gumbel(size=9), dates), kind="losses")
    means = monthly.to_numpy()[skipped:][: 10 * months].reshape(10, months).mean(axis=1)
    rows = regressors_of(monthly, False, None, book).rows
    np.testing.assert_allclose(rows[:, 0], np.delete(means, 4))


def test_where_the_answer_is_given():
    dates = pd.date_range("2000", periods=20, freq="YS")
    book = book_for(pd.Series(np.arange(20.0), dates), kind="losses")
    table = pd.DataFrame(
        {"a": np.arange(31.0), "b": 2.0}, pd.period_range("2000", "2030", freq="Y")
    )

    def at(where):
        return regressors_of(table, True, where, book).at.tolist()

    assert at(None) == [30, 2, 2030]
    assert at("2010-07-02") == pytest.approx([10, 2, 2010.5], abs=0.01)
    assert at({"b": 5, "time": 2050}) == [30, 5, 2050]
    assert at([1, 2, 3]) == [1, 2, 3]
    refusals = {"no value on": "2060", "no regressor": {"c": 1}, "one number": 4, "a date": "soon"}
    for words, where in refusals.items():
        with pytest.raises(InputError, match=words):
            at(where)


@pytest.mark.parametrize(
    ("words", "how"),
    [
        ("auto takes no regressors", {"trend": True}),
        ("Add regressors", {"at": 3}),
        ("bootstrap", {"method": "gev", "trend": True, "bootstrap": 50}),
        ("location", {"method": "gpd", "trend": True, "options": {"vary": "location"}}),
        ("can't be matched", {"method": "gev", "regressors": np.arange(7.0)}),
    ],
)
def test_what_makes_no_sense_is_refused(rng, words, how):
    with pytest.raises(InputError, match=words):
        estimate(rng.gumbel(size=50), kind="losses", **how)


def test_a_gap_in_a_regressor_is_left_out_and_a_far_answer_is_unstable(rng):
    dates = pd.to_datetime(YEARS.astype(str))
    maxima, index = (pd.Series(x, dates) for x in (rng.gumbel(5, 1, 80), rng.normal(size=80)))
    index.iloc[30:50] = index.iloc[60] = np.nan
    with pytest.warns(TailjaxWarning) as caught:
        row = estimate(maxima, method="gev", regressors=index, at=40.0, **HOW).iloc[0]
    assert any("20 rows" in str(x.message) for x in caught)
    assert (row["n"], row["status"]) == (60, "unstable")


def test_a_p_below_the_tail_leaves_the_return_levels_interval_alone(rng):
    days = pd.date_range("1990", periods=8000)
    losses = pd.Series(rng.exponential(size=8000), days)
    table = estimate(losses, [0.01, 0.001], method="gev", trend=True, **HOW)
    assert table["VaR"].isna().tolist() == table["VaR_low"].isna().tolist() == [True, False]
    assert (table["return_low"] < 0.95 * table["return_level"]).all()
    assert (table["return_high"] > 1.05 * table["return_level"]).all()

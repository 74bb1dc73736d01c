import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tailjax import TailjaxWarning, estimate, gpd
from tailjax.tails import bootstrap
from tests.tail_twins import max_autoregressive

NUMBERS = ["VaR", "VaR_low", "VaR_high", "ES"]


def test_rows_are_labelled_with_what_they_hold(stocks):
    table = estimate(stocks, [0.01, 0.05], ["gpd", "historical"])
    assert list(table) == [
        "series",
        "method",
        "p",
        *NUMBERS,
        "ES_low",
        "ES_high",
        "evi",
        "evi_low",
        "evi_high",
        "k",
        "n",
        "status",
        "heavy_tail",
        "days",
    ]
    assert len(table) == 80
    for row in table.itertuples():
        top = np.sort(-stocks[row.series])[-251:]
        if row.method == "historical":
            assert row.VaR == pytest.approx(-stocks[row.series].quantile(row.p), rel=1e-12)
        else:
            shape, _, scale = stats.genpareto.fit(100 * (top[1:] - top[0]), floc=0)
            expected = stats.genpareto.isf(10 * row.p, shape, top[0], scale / 100)
            assert row.VaR == pytest.approx(expected, rel=2e-4)
        assert row.VaR_low < row.VaR < min(row.VaR_high, row.ES)
        assert (row.n, row.status) == (2500, "ok")


def test_bad_columns_get_a_status_and_cost_the_others_nothing(stocks):
    short = stocks["KO"].where(np.arange(2500) < 8)
    mixed = stocks.assign(flat=0.0, empty=np.nan, short=short, gains=stocks["KO"] + 0.04)
    with pytest.warns(TailjaxWarning, match="4 of 24.*2 too_few_observations") as caught:
        table = estimate(mixed, method="gpd")
    assert [warning.filename for warning in caught] == [__file__]
    assert list(table["status"][20:]) == ["constant", *["too_few_observations"] * 2, "not_positive"]
    assert table["VaR"].iloc[-1] < 0
    assert table[NUMBERS][20:23].isna().all(axis=None)
    pd.testing.assert_frame_equal(table[:20], estimate(stocks, method="gpd"), check_exact=True)


def test_portfolios_across_chunks_equal_their_returns_and_follow_the_unit(stocks, rng):
    weights = pd.DataFrame(rng.dirichlet(np.ones(20), 150), columns=stocks.columns[::-1])
    table = estimate(stocks, method="gpd", weights=weights)
    direct = estimate(100 * stocks @ weights.T, method="gpd")
    np.testing.assert_allclose(100 * table[NUMBERS], direct[NUMBERS], rtol=1e-8)
    np.testing.assert_allclose(table["evi"], direct["evi"], atol=1e-8)
    assert table["VaR"].dtype == np.float64


def test_new_lengths_and_counts_do_not_recompile(stocks, compilations):
    estimate(stocks, method="gpd")
    compilations.clear()
    for rows, columns, p in ((2100, 2, 0.02), (2345, 7, 0.001), (2499, 19, 0.3)):
        estimate(stocks.iloc[:rows, :columns], p, "gpd")
    assert not compilations


def test_the_table_has_the_intervals_of_the_fit(stocks):
    table = estimate(stocks, [0.01, 0.05], ["gpd", "historical"])
    fit, ps = gpd.fit(-stocks.iloc[:, 0].to_numpy()), np.array([0.01, 0.05])
    ends = [*fit.interval(ps), *fit.shortfall_interval(ps)]
    np.testing.assert_allclose(table[["VaR_low", "VaR_high", "ES_low", "ES_high"]][:2].T, ends)


def test_a_quantile_beyond_the_sample_is_not_ok(stocks):
    with pytest.warns(TailjaxWarning, match="20 too_few_observations"):
        table = estimate(stocks, [0.01, 1e-4], "historical")
    assert table["VaR"].isna().equals(table["p"] == 1e-4)


def test_claims_may_repeat_a_date_and_k_is_obeyed(rng):
    claims = pd.Series(rng.pareto(2, 500) + 1, pd.to_datetime(["2020-01-01"] * 500))
    top = np.sort(claims)[-51:]
    table = estimate(claims, method="hill", kind="losses", k=50)
    assert table["evi"][0] == pytest.approx(np.log(top[1:] / top[0]).mean())


def test_the_bar_goes_to_standard_error_when_asked_for(stocks, capsys):
    estimate(stocks, method="gpd")
    assert capsys.readouterr() == ("", "")
    estimate(stocks, method="gpd", progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "/20" in err


@pytest.mark.filterwarnings("ignore::tailjax.TailjaxWarning")
def test_the_bootstrap_mends_the_coverage_of_clustered_losses(rng):
    losses = max_autoregressive(rng, 2500, 40, index=0.2)
    truth, how = stats.invweibull.isf(0.02, 2), {"p": 0.02, "method": "gpd", "kind": "losses"}
    how["independent"] = True
    plain, mended = estimate(losses, **how), estimate(losses, **how, bootstrap=64)
    before, after = (
        ((x["VaR_low"] < truth) & (truth < x["VaR_high"])).mean() for x in (plain, mended)
    )
    assert before < 0.8 < 0.89 < after
    moves = plain["ES_low"] - mended["ES_low"]
    assert moves.min() >= 0 < moves.median()
    pd.testing.assert_series_equal(plain["VaR"], mended["VaR"])
    pd.testing.assert_frame_equal(estimate(losses[:, :2], **how, bootstrap=64), mended[:2])


def test_a_resample_is_runs_of_observed_days():
    losses = np.where(np.arange(60) % 6 == 0, np.nan, np.arange(60.0))
    observed = losses[~np.isnan(losses)]
    drawn = np.asarray(bootstrap.resample(jax.random.key(0), losses, 10))
    assert np.isnan(drawn[50:]).all()
    places = np.searchsorted(observed, drawn[:50]).reshape(5, 10)
    assert (np.diff(places) % 50 == 1).all()
    assert len(set(places[:, 0])) > 1


def test_fifty_lengths_one_at_a_time_compile_a_few_times(rng, compilations):
    for n in np.geomspace(100, 50_000, 50).astype(int):
        estimate(rng.standard_t(4, n), 0.02, "historical")
    assert len(compilations) <= 6

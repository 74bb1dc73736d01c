"""`ok` and the intervals mean what they say on data that is not independent and Student-like."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from examples.studies import clustered_coverage
from examples.studies.ordinary_laws import LAWS, judged
from examples.studies.static_accuracy import METHODS
from tailjax import estimate

pytestmark = pytest.mark.filterwarnings("ignore::tailjax.TailjaxWarning")


@pytest.mark.parametrize("law", LAWS)
def test_the_default_is_ok_and_seldom_confidently_wrong(rng, law):
    for n, p in ((250, 0.01), (1000, 0.001)):
        table = judged(law, n, 128, "auto", rng, p)
        assert table["ok"].mean() >= 0.9
        assert table["bad"].mean() <= 0.08  # 5%, and the noise of 128 samples


@pytest.mark.parametrize("law", ["short put", "70% zeros", "normal, drift 1", "Vasicek less carry"])
def test_the_default_is_right_where_zero_is_no_origin_for_a_power_law(rng, law):
    table = judged(law, 250, 128, "auto", rng, 0.01)
    assert table["ratio"].median() == pytest.approx(1, abs=0.2)
    assert table["ratio"].between(0.5, 2).mean() >= 0.95
    assert (table["ok"] & np.isfinite(table["ES"])).mean() >= 0.98


def test_the_default_finds_the_jumps_and_the_other_tails_say_that_they_do_not(rng):
    table = judged("credit, 5% jumps", 1000, 64, METHODS, rng, 0.001)
    default = table[table["method"] == "auto"]
    assert default["ok"].all()
    assert 32 <= default["k"].median() <= 64  # 50 days jump
    assert default["ratio"].between(0.5, 2).mean() >= 0.95
    assert not np.isinf(table["ES"][table["ok"]]).any()
    assert not (table["ratio"][table["ok"]] > 3).any()


def test_the_default_is_ok_on_four_years_of_a_real_stock(reference):
    prices = pd.read_csv(reference / "panel" / "stocks-world.csv.gz", index_col=0)
    windows = np.full((2500, prices.shape[1]), np.nan)
    for window, name in zip(windows.T, prices, strict=True):
        returns = prices[name].dropna().pct_change().to_numpy()[-1000:]
        window[: returns.size] = returns
    assert (estimate(windows)["status"] == "ok").mean() >= 0.99


def test_fifty_days_say_nothing_of_one_in_a_thousand(rng):
    table = judged("t(4)", 50, 64, "auto", rng, 0.001)
    assert (table["status"] == "too_few_losses").all()


@pytest.mark.parametrize("method", ["auto", "gpd", "hill"])
def test_an_infinite_shortfall_is_ok_only_with_an_index_clearly_above_one(rng, method):
    def share(evi):
        table = estimate(rng.pareto(1 / evi, (2500, 64)), method=method, kind="losses")
        return np.mean(np.isinf(table["ES"]) & (table["status"] == "ok"))

    assert share(0.9) == 0
    assert share(1.6) >= 0.9


@pytest.mark.parametrize("method", ["auto", "gpd", "hill", "historical"])
@pytest.mark.parametrize("case", ["GJR-GARCH", "stochastic volatility, 0.97"])
def test_intervals_cover_when_losses_cluster(case, method):
    def covered(**how):
        draw, rng = clustered_coverage.CASES[case], np.random.default_rng(7)
        return clustered_coverage.coverage(draw, 128, method, rng, [0.01], **how).iloc[0]

    default = covered()
    assert min(default["VaR"], default["ES"]) >= 0.9
    assert covered(independent=True)["VaR"] < 0.8


@pytest.mark.parametrize("independent", [False, True])
def test_overlapping_sums_count_for_less(rng, independent):
    how = {"kind": "losses", "days": 10, "independent": independent}
    losses = rng.normal(size=(2500, 128))
    table, truth = estimate(losses, 0.01, **how), stats.norm.isf(0.01) * 10**0.5
    assert np.mean((table["VaR_low"] < truth) & (truth < table["VaR_high"])) >= 0.92
    assert (table["status"] == "ok").all()
    assert (estimate(losses, 0.001, **how)["status"] == "too_few_losses").all()


@pytest.mark.parametrize("method", ["auto", "gpd", "hill", "reduced_bias", "ppd", "acer"])
def test_the_interval_of_the_index_covers(rng, method):
    table = estimate(stats.invweibull(2).rvs((2500, 128), rng), method=method, kind="losses")
    assert np.mean((table["evi_low"] < 0.5) & (table["evi_high"] > 0.5)) >= 0.88
    assert np.median(table["evi_high"] - table["evi_low"]) < 0.4

from functools import partial

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tailjax import TailjaxWarning, backtest, backtests, compare
from tailjax.evaluation.simulation import Null
from tailjax.evaluation.trial import Trial
from tailjax.verbs.backtests import many_series
from tailjax.verbs.backtests.trials import Simulations
from tests import hit_twins, twins


@pytest.fixture
def var(stocks):
    return 2.5 * stocks.rolling(60).std().shift()


def test_forecasts_are_aligned_by_label_and_scored_like_the_twins(stocks, var, rng):
    data = stocks.mask(rng.random(stocks.shape) < 0.05)
    shuffled = var.dropna().sample(frac=1, random_state=0).iloc[:, ::-1]
    for name, row in backtest(data, shuffled, 0.01, 1.2 * shuffled).iterrows():
        both = (data[name] + var[name]).notna()
        losses, forecasts = -data[name][both].to_numpy(), var[name][both].to_numpy()
        hit = losses > forecasts
        coverage, clustering = (
            twins.coverage_statistic(hit, 0.01),
            twins.independence_statistic(hit),
        )
        assert row.filter(
            regex="^(?!.*mc_p|es_p|duration|acerbi|.*_250|plus|untested|missed)"
        ).to_dict() == pytest.approx(
            {
                "n": len(hit),
                "hits": hit.sum(),
                "hit_rate": hit.mean(),
                "loss": twins.check_loss(losses, forecasts, 0.01),
                "kupiec_p": stats.chi2.sf(coverage, 1),
                "christoffersen_p": stats.chi2.sf(coverage + clustering, 2),
                "independence_p": stats.chi2.sf(clustering, 1),
                "dq_p": stats.chi2.sf(*twins.dq_test(hit, forecasts, 0.01)),
                "traffic_light": ["green", "yellow", "red"][
                    np.searchsorted([0.95, 0.9999], stats.binom.cdf(hit.sum(), len(hit), 0.01))
                ],
                "es_ratio": losses[hit].sum() / (1.2 * forecasts[hit].sum()),
                "fz0": twins.fz0(losses, forecasts, 1.2 * forecasts, 0.01),
                "status": "ok",
            }
        )


def test_a_series_without_forecasts_and_forecasts_without_data_are_reported(stocks, var):
    with pytest.warns(TailjaxWarning) as caught:
        table = backtest(stocks[:-5], var.drop(columns="KO"), 0.01)
    assert "5 rows of VaR are not in the data" in str(caught[0].message)
    assert "1 of 20 backtests" in str(caught[1].message)
    assert (table.loc["KO", "n"], table.loc["KO", "status"]) == (0, "too_few_observations")


def test_arrays_are_aligned_by_position(stocks, var):
    table = backtest(stocks.to_numpy(), var.to_numpy(), 0.01, var.to_numpy())
    np.testing.assert_array_equal(table["hits"], (-stocks > var).sum())


@pytest.mark.parametrize("p", [0.001, 0.01])
def test_monte_carlo_tests_keep_their_level_and_reject_wrong_models(rng, p):
    (returns, sigma), law = twins.garch(rng, 1000, 512), stats.t(6, scale=1.5**-0.5)
    var, es = sigma * law.isf(p), sigma * law.expect(lb=law.isf(p), conditional=True)

    def rejected(var, es):
        return (backtest(returns, var, p, es).filter(regex="mc_p|es_p") <= 0.05).mean()

    assert (rejected(var, es) < 0.05 + 2 * np.sqrt(0.05 * 0.95 * (1 / 512 + 1 / 999))).all()
    assert (rejected(0.6 * var, es)[["kupiec_mc_p", "christoffersen_mc_p", "dq_mc_p"]] > 0.8).all()
    assert rejected(var, var + 0.1 * (es - var))["es_p"] > 0.4


def test_monte_carlo_p_values_depend_on_the_seed_and_not_on_the_neighbours(stocks, var):
    ragged = stocks.assign(KO=stocks["KO"][:2000])
    apart = backtest(ragged, var, 0.01, var * 1.2).drop("KO")
    pd.testing.assert_frame_equal(apart, backtest(stocks, var, 0.01, var * 1.2).drop("KO"))
    other = backtest(ragged, var, 0.01, var * 1.2, seed=1).drop("KO")
    assert 0 < (other["independence_mc_p"] - apart["independence_mc_p"]).abs().max() < 0.1


def test_the_tables_compile_nothing(stocks, var, compilations):
    backtest(stocks[:777], var[:777], 0.02, 1.2 * var[:777], days=2)
    compare(stocks[:777], 0.02, {"a": var[:777], "b": 1.1 * var[:777]})
    assert not compilations


@pytest.mark.parametrize(("days", "dtype"), [(1, np.float64), (5, np.float32)])
def test_the_columns_are_what_the_pure_functions_give(rng, days, dtype):
    p, key, daily = 0.05, jax.random.key(0), rng.standard_t(5, (299 + days, 3))
    var = rng.uniform(1.5, 2.2, daily.shape) * days**0.5
    var[:20, 0] = np.nan
    table = backtest(daily, var, p, 1.3 * var, days=days, kind="losses")

    def pure(losses, var):
        ranks = backtests.monte_carlo(losses, var, p, key, days=days)
        shortfall = losses, var, 1.3 * var
        return {
            "kupiec_mc_p": ranks.kupiec,
            "christoffersen_mc_p": ranks.christoffersen,
            "independence_mc_p": ranks.independence,
            "dq_mc_p": ranks.dynamic_quantile,
            "independence_p": backtests.independence(losses, var, days=days, p=p).p_value,
            "duration_p": backtests.duration(losses, var, p, key, days=days).p_value,
            "es_p": backtests.expected_shortfall(*shortfall, key, days=days, p=p).p_value,
            "acerbi_szekely_p": backtests.acerbi_szekely(*shortfall, p, key, days=days).p_value,
        }, backtests.traffic_light(losses, var, p, days=days)

    given = (x.T.astype(dtype) for x in (hit_twins.moving_sums(daily, days), var[:300]))
    columns, zones = jax.jit(jax.vmap(pure))(*given)
    assert list(table["traffic_light"]) == [["green", "yellow", "red"][x] for x in zones]
    for name, column in columns.items():
        # The shocks are summed in float32, in another order, which moves a few simulated hits.
        np.testing.assert_allclose(table[name], column, atol=1e-9 if days == 1 else 0.02)


@pytest.mark.parametrize("days", [1, 5])
def test_the_quick_dq_ranks_are_the_exact_ones(rng, days):
    var = np.exp(np.cumsum(rng.normal(0, 0.05, (300, 250)), axis=1))
    var[:20] = 1
    var[20:50, 200:] = var[50:53, 3:] = np.nan
    trial = Trial(var * rng.normal(size=var.shape), 2.3 * var, np.float64(0.01), days)
    tests = {"quick": many_series.dynamic_quantile, "exact": Null.dynamic_quantile}
    with np.errstate(all="ignore"):
        found = Simulations(0.01, 300, 250, 999, 0).p_values(trial, tests)
    np.testing.assert_array_equal(found["quick"], found["exact"])


@pytest.mark.parametrize(("freedom", "p", "n"), [(1000, 0.025, 1000), (4, 0.01, 500)])
def test_overlapping_days_keep_the_level_and_find_a_low_var(rng, freedom, p, n):
    daily = rng.standard_t(freedom, (n + 9, 2000))
    sums = hit_twins.moving_sums(daily, 10)
    var = np.quantile(sums, 1 - p)
    var, es = np.full_like(daily, var), np.full_like(daily, sums[sums > var].mean())
    table = backtest(daily, var, p, es, days=10, kind="losses")
    failed = (table.filter(regex="_p$") <= 0.05).assign(light=table["traffic_light"] != "green")
    assert failed.mean().between(0.02, 0.07).all(), failed.mean()
    low = backtest(daily[:, :200], 0.6 * var[:, :200], p, days=10, kind="losses")
    assert ((low[["kupiec_p", "christoffersen_p"]] <= 0.05).mean() > 0.7).all()


def test_overlapping_days_with_no_hit_fail_if_the_var_was_never_near(rng):
    daily = rng.normal(size=1009)
    top = hit_twins.moving_sums(daily, 10).max()
    near, far = (
        backtest(daily, np.full(1009, x * top), 0.01, days=10, kind="losses").iloc[0]
        for x in (1.001, 2)
    )
    assert near["hits"] == far["hits"] == 0
    assert 0 < far["kupiec_p"] < min(0.05, near["kupiec_p"] - 0.01)


def test_periods_that_do_not_overlap_are_tested_as_single_days(rng):
    daily, var = rng.normal(size=(1000, 2)), rng.uniform(3, 4, (1000, 2))
    var[np.arange(1000) % 5 > 0, 1] = np.nan
    table = backtest(daily, var, 0.05, days=5, kind="losses")
    apart = backtest(daily[:, 1].reshape(-1, 5).sum(axis=1), var[::5, 1], 0.05, kind="losses")
    alone = backtest(daily[:, 0], var[:, 0], 0.05, days=5, kind="losses")
    apart["traffic_light_250"] = None  # the supervisor's is only for single days
    pd.testing.assert_frame_equal(table, pd.concat([alone, apart]).set_axis(table.index))


def test_compare_allows_for_overlap_as_the_pure_functions_and_backtest_do(rng):
    daily, var = rng.normal(size=604), {x: rng.uniform(2, 4 + x, 604) for x in range(3)}
    table = compare(daily, 0.05, var, days=5, kind="losses")
    losses = hit_twins.moving_sums(daily, 5)
    scores = np.array([(0.05 - (losses > x[:600])) * (x[:600] - losses) for x in var.values()])
    worst, best = scores.mean(axis=1).argmax(), scores.mean(axis=1).argmin()
    pair = jax.jit(partial(backtests.diebold_mariano, days=5))(scores[worst], scores[best])
    assert table["dm_p"][worst] == pytest.approx(float(pair.p_value))
    in_set = backtests.model_confidence_set(scores.T, jax.random.key(0), days=5)
    np.testing.assert_allclose(table["mcs_p"], in_set)
    assert table["dq_p"][1] == backtest(daily, var[1], 0.05, days=5, kind="losses")["dq_p"].item()

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tailjax import TailjaxWarning, backtest
from tests import twins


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
        assert row.filter(regex="^(?!.*mc_p|es_p|duration|acerbi)").to_dict() == pytest.approx(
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

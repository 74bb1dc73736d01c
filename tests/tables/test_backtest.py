import numpy as np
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
        assert row.to_dict() == pytest.approx(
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

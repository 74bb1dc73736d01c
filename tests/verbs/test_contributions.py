import numpy as np
import pytest

import tailjax
from examples.studies.contributions import errors, sample
from tailjax.verbs.contributions.smoothing import over_ranks


@pytest.fixture
def prices(stocks, rng):
    prices = (1 + stocks.iloc[:, :4]).cumprod()
    return prices.mask(rng.random(prices.shape) < [0, 0.02, 0.02, 0.25])


WEIGHTS = np.array([[0.5, 0.7, -0.2, 0], [1, 0, 0, 0]])


@pytest.mark.parametrize("kind", ["prices", "returns"])
def test_components_add_up_to_the_estimate_across_gaps(prices, kind):
    data = prices if kind == "prices" else prices.pct_change(fill_method=None)
    table = tailjax.contributions(data, WEIGHTS, kind=kind)
    sums = table.groupby("series")[["component_VaR", "component_ES"]].sum()
    expected = tailjax.estimate(data, kind=kind, weights=WEIGHTS)[["VaR", "ES"]]
    np.testing.assert_allclose(sums, expected, rtol=1e-6)
    # Nothing can be said of an asset that is not held and is missing on days that matter.
    assert table["marginal_VaR"].isna().equals(table["weight"] == 0)


def test_unsmoothed_marginals_are_the_derivative_of_the_estimate(prices):
    table = tailjax.contributions(prices, WEIGHTS, kind="prices", method="gpd", smooth=False)
    moves = 1e-7 * np.eye(4)[:3]
    up, down = (
        tailjax.estimate(prices, method="gpd", kind="prices", weights=WEIGHTS[0] + x)[["VaR", "ES"]]
        for x in (moves, -moves)
    )
    np.testing.assert_allclose(table[["marginal_VaR", "marginal_ES"]][:3], (up - down) / 2e-7, 1e-4)


def test_tomorrows_components_add_up_to_the_forecast(prices):
    table = tailjax.contributions(prices, WEIGHTS, kind="prices", tomorrow=True)
    sums = table.groupby("series")[["component_VaR", "component_ES"]].sum()
    expected = tailjax.forecast(prices, kind="prices", weights=WEIGHTS).next[["VaR", "ES"]]
    np.testing.assert_allclose(sums, expected, rtol=1e-3)


def test_the_default_is_far_nearer_the_truth_than_the_quantiles_gradient():
    case = sample(16)
    default, quantile = errors(*case, "auto"), errors(*case, "historical", smooth=False)
    assert default["VaR"] < min(0.15, quantile["VaR"] / 3)


def test_smoothing_keeps_both_sums_with_ties_and_padding(rng):
    losses = np.append(-np.sort(np.round(rng.normal(size=100))), [np.nan] * 40)
    sensitivities = np.where(np.isnan(losses), 0, rng.normal(size=140))
    smoothed = over_ranks(sensitivities, losses)
    assert smoothed.sum() == pytest.approx(sensitivities.sum())
    assert np.nansum(smoothed * losses) == pytest.approx(np.nansum(sensitivities * losses))
    assert np.sum(smoothed**2) < np.sum(sensitivities**2) / 4

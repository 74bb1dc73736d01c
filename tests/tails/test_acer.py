import warnings

import numpy as np
import pytest
from scipy import stats

import tailjax
from tailjax import InputError, acer
from tests import tail_twins as twins

LEVELS = np.array([1.0, -0.5, 0.0, 0.25, 2.0, 9.0])


@pytest.mark.parametrize("order", [1, 2, 7])
def test_counts_equal_brute_force_with_ties_and_gaps(rng, order):
    for _ in range(20):
        x = np.round(2 * rng.normal(size=120)) / 2
        x[rng.random(120) < 0.05] = np.nan
        a, b, days = twins.acer_counts(x, LEVELS, order)
        conditional = acer.empirical(x, LEVELS, order)
        np.testing.assert_array_equal(conditional.counts, a)
        np.testing.assert_allclose(conditional.rates, a / np.where(b > 0, b, np.nan))
    modified = acer.empirical(x, LEVELS, order, form="modified")
    np.testing.assert_allclose(modified.rates, a / days)
    np.testing.assert_allclose(modified.high, (a + stats.norm.isf(0.025) * a**0.5) / days)


def test_the_band_of_realisations_is_eqs_21_to_24(rng):
    x = rng.normal(size=(8, 60))
    each = [a / days for a, _, days in (twins.acer_counts(row, LEVELS, 3) for row in x)]
    ours = acer.empirical(x, LEVELS, 3, form="modified", realizations=True)
    np.testing.assert_allclose(ours.rates, np.mean(each, axis=0))
    np.testing.assert_allclose(ours.high - ours.rates, stats.norm.isf(0.025) * stats.sem(each))
    # At order 1, blocks of one series are the same thing.
    blocks = acer.empirical(x.ravel(), LEVELS, blocks=8)
    np.testing.assert_allclose(blocks.low, acer.empirical(x, LEVELS, realizations=True).low)
    with pytest.raises(InputError, match="row for each"):
        acer.empirical(x[0], LEVELS, realizations=True)


@pytest.mark.parametrize("truth", [(0.8, 0.5, 1.6, 0.3, 2.5), (0.3, -1.0, 1.0, 0.9, 4.0)])
def test_an_exact_curve_is_recovered(truth):
    a, b, c, q, gamma = truth

    def rate(x):
        return q * (1 + a * (x - b) ** c) ** -gamma

    levels, weights = np.linspace(1, 12, 64), np.linspace(1, 0.1, 64)
    curve = acer.fit_curve(levels, rate(levels), weights, -3.0)
    assert curve.status == 0
    assert curve.level(rate(60.0)) == pytest.approx(60, rel=1e-4)
    assert curve.evi == pytest.approx(1 / (c * gamma), rel=1e-4)
    if c != 1:  # there a, b and q trade off exactly
        assert [curve.a, curve.b, curve.c, curve.q, curve.gamma] == pytest.approx(truth, rel=1e-3)
    assert acer.objective(truth, levels, rate(levels), weights) == pytest.approx(0, abs=1e-25)
    assert acer.objective(truth[:3], levels, 2 * rate(levels), weights) == pytest.approx(
        0, abs=1e-25
    )
    off = acer.objective(truth, levels, np.e * rate(levels), weights)
    assert off == pytest.approx(weights.sum())


def test_an_exact_gumbel_curve_is_recovered():
    levels = np.linspace(1, 4, 64)
    curve = acer.fit_curve(
        levels, 0.4 * np.exp(-0.7 * (levels + 0.5) ** 1.8), 1.0, -3.0, tail="gumbel"
    )
    assert (curve.status, curve.gamma, curve.evi) == (0, np.inf, 0)
    assert [curve.a, curve.b, curve.c, curve.q] == pytest.approx([0.7, -0.5, 1.8, 0.4], rel=1e-3)
    assert curve.level(curve.rate(7.0)) == pytest.approx(7)


def test_the_settled_orders_counts_are_the_empirical_ones(rng):
    losses = twins.max_autoregressive(rng, 2500, 1, 0.1)[:, 0] * rng.lognormal(0, 0.5, 2500)
    fit = acer.fit(losses)
    assert fit.order > 3
    for rates, order in ((fit.rates, 1), (fit.cluster_rates, int(fit.order))):
        a, b, _ = twins.acer_counts(losses, np.asarray(rates.levels), order)
        np.testing.assert_allclose(rates.rates, a / b)


def test_the_plain_minimum_is_as_low_as_scipys(stocks):
    close = []
    for losses in -stocks.to_numpy().T:
        fit = acer.fit(losses, penalty=0.0)
        data = [np.asarray(x) for x in (fit.rates.levels, fit.rates.rates, fit.rates.weights())]
        ours = acer.objective(np.array([fit.curve.a, fit.curve.b, fit.curve.c]), *data)
        close.append(ours <= 1.01 * twins.acer_least_squares(*data, losses.min()))
    assert np.mean(close) >= 0.95


def test_clusters_are_counted_once(rng):
    losses = twins.max_autoregressive(rng, 2500, 64)
    with warnings.catch_warnings(action="ignore", category=tailjax.TailjaxWarning):
        table = tailjax.estimate(losses, 1 / 500, "acer", kind="losses", horizon=500)
    assert (table["status"] != "ok").sum() <= 1  # the default may contradict a fit by chance
    truth = (0.5 * 500) ** 0.5
    assert table["extremal_index"].mean() == pytest.approx(0.5, abs=0.03)
    # The VaR at 1/500 is the return level of order 1.
    clustered, naive = (np.log(table[x] / truth).abs().mean() for x in ("return_level", "VaR"))
    assert clustered < 0.7 * naive
    assert ((table["return_low"] < truth) & (truth < table["return_high"])).mean() > 0.85


def test_the_order_and_the_law_of_the_maximum(rng):
    assert np.mean([acer.fit(rng.standard_t(3, 2500)).order == 1 for _ in range(20)]) >= 0.8
    fit = acer.fit(twins.max_autoregressive(rng, 2500, 1)[:, 0])
    level = fit.return_level(1000)
    assert fit.order == 2
    assert fit.return_period(level) == pytest.approx(1000)
    assert fit.maximum_cdf(level, 250) == pytest.approx(np.exp(-0.25))


def test_the_marker_can_be_set_and_its_effect_seen(rng):
    losses = rng.standard_t(3, 2500)
    rows = acer.sensitivity(losses, 0.001, (0.2, 0.1), upper=6.0, order=1)
    np.testing.assert_allclose(rows.marker, np.quantile(losses, [0.8, 0.9]))
    np.testing.assert_allclose(rows.value_at_risk, stats.t.isf(0.001, 3), rtol=0.25)
    np.testing.assert_allclose(rows.return_level, rows.value_at_risk)

import numpy as np
import pytest
from scipy import stats

from examples.studies.bending_tails import vasicek
from tailjax import Status, auto, reduced_bias
from tailjax.tails.auto.regression import binned
from tests.tail_twins import max_autoregressive


def test_a_bins_scale_is_the_mean_of_its_gaps_times_their_ranks(rng):
    top = -np.sort(rng.normal(size=200))
    bins = binned(top, np.int32(100), 200.0)
    scaled = -np.diff(top) * np.arange(1, 200)
    scaled[99] -= 100 * np.min(-np.diff(top[:101])) / 2  # the threshold is half a tick up
    ends = np.unique(bins.ends)
    assert ends.tolist() == [1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64, 91, 100]
    means = [part.mean() for part in np.split(scaled, ends)[:-1]]
    np.testing.assert_allclose((bins.scales * bins.unit)[: len(ends)], means)


@pytest.mark.parametrize("evi", [-0.6, 0.0, 0.5, 2.0])
def test_the_data_overrule_the_prior(rng, evi):
    law = stats.genpareto(evi)
    fits = [auto.fit(law.rvs(2500, rng)) for _ in range(20)]
    assert np.mean([fit.evi for fit in fits]) == pytest.approx(evi, abs=0.09)
    var = np.median([fit.value_at_risk(0.005) for fit in fits])
    assert var == pytest.approx(law.isf(0.005), rel=0.05 + 0.1 * max(evi, 0))


def test_a_drift_moves_the_results_and_nothing_else(rng):
    losses = rng.standard_t(3, 2500)
    fit, moved = auto.fit(losses), auto.fit(losses - 40)
    assert moved.evi == pytest.approx(float(fit.evi), rel=1e-8)
    np.testing.assert_allclose(np.add(moved.interval(0.005), 40), fit.interval(0.005))


def test_a_cap_is_not_extrapolated_past(rng):
    fit = auto.fit(np.minimum(rng.pareto(1.5, 2500), 12.0))
    assert fit.status == 0
    assert fit.value_at_risk(1e-4) == pytest.approx(12, rel=1e-3)


def test_a_given_k_is_obeyed_and_judged(rng):
    losses = rng.normal(0, 0.02, 2500) + (rng.random(2500) < 0.04) * rng.exponential(size=2500)
    jumps, too_many = auto.fit(losses, 70), auto.fit(losses, 400)
    assert (jumps.k, jumps.status) == (70, 0)
    assert (too_many.k, too_many.status) == (400, Status.POOR_FIT.value)


def test_clusters_widen_the_interval_wherever_the_gaps_are_but_sorting_does_not(rng):
    losses = np.full(2500, np.nan)
    losses[:2000] = max_autoregressive(rng, 2000, 1, 0.2)[:, 0]
    scattered = np.full(2500, np.nan)
    scattered[np.sort(rng.choice(2500, 2000, replace=False))] = losses[:2000]
    fit = auto.fit(losses)
    (low, high), plain = fit.interval(0.005), fit.as_independent().interval(0.005)
    assert low < plain[0] < plain[1] < high
    np.testing.assert_allclose(auto.fit(scattered).interval(0.005), (low, high))
    for ordered in (np.sort(losses), -np.sort(-losses)):
        np.testing.assert_allclose(auto.fit(ordered).interval(0.005), plain)


def test_the_reduced_bias_index_has_the_interval_of_proposition_2_2(rng):
    fit = reduced_bias.fit(rng.standard_t(3, 2500)).as_independent()
    errors = int(fit.k) ** 0.5 * (float(fit.evi) / np.array(fit.evi_interval(0.9)) - 1)
    np.testing.assert_allclose(errors, stats.norm.ppf([0.95, 0.05]))


def test_a_tail_that_bends_away_is_not_overstated(rng):
    quantile = vasicek(0.01, 0.3)
    fits = [auto.fit(quantile(1 - rng.random(2500))) for _ in range(100)]
    truth = quantile(0.001)
    assert np.median([fit.value_at_risk(0.001) for fit in fits]) == pytest.approx(truth, rel=0.1)
    lows, highs = np.array([fit.interval(0.001) for fit in fits]).T
    assert np.mean((lows < truth) & (truth < highs)) >= 0.88

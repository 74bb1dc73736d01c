"""The GPD's fit at its extremes: a large sample, and a tail too heavy to fit."""

import numpy as np
from scipy import stats

from tailjax import Status, gpd

N = 20_000


def test_in_a_large_sample_the_interval_is_near_that_of_the_delta_method():
    evi, k, p = 0.25, N // 10, 1e-3
    fit = gpd.fit(stats.genpareto(evi).isf(np.arange(0.5, N) / N)).as_independent()
    scale, ratio = (N / k) ** evi, k / (N * p)
    by_scale = (ratio**evi - 1) / evi
    gradient = scale * np.array([(ratio**evi * np.log(ratio) - by_scale) / evi, by_scale])
    covariance = (1 + evi) * np.array([[1 + evi, -1], [-1, 2]])
    error = np.sqrt((gradient @ covariance @ gradient + (scale * ratio**evi) ** 2) / k)
    low, high = (np.array(fit.interval(p)) - fit.value_at_risk(p)) / (1.96 * error)
    assert -1.1 < low < -0.8
    assert 1 < high < 2  # it allows for a shape that is too low


def test_a_tail_too_heavy_for_the_search_is_at_its_bound():
    assert gpd.fit((np.arange(0.5, N) / N) ** -8.0).status == Status.AT_BOUND

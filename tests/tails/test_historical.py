import numpy as np
import pytest
from scipy import stats

from tailjax import historical
from tests.twins import padded


def test_var_is_numpys_quantile_and_the_interval_scipys(rng):
    for _ in range(40):
        losses, p = rng.standard_t(4, rng.integers(100, 2500)), rng.uniform(0.01, 0.45)
        fit = historical.fit(padded(losses, 2500))
        assert fit.value_at_risk(p) == pytest.approx(np.quantile(losses, 1 - p), rel=1e-10)
        low, high = stats.quantile_test(losses, p=1 - p).confidence_interval(0.95)
        assert fit.interval(p) == (low, np.inf if np.isnan(high) else high)


def test_shortfall_is_the_mean_of_the_worst_share():
    fit = historical.fit(padded(np.arange(1, 1001), 2500))
    assert fit.expected_shortfall(0.01) == pytest.approx(np.mean(np.arange(991, 1001)))
    assert fit.expected_shortfall(0.0025) == pytest.approx((1000 + 999 + 998 / 2) / 2.5)
    assert fit.survival(990) == pytest.approx(0.01)


def test_nothing_is_said_beyond_the_sample():
    fit = historical.fit(padded(np.arange(1, 1001), 2500))
    assert np.isfinite(fit.value_at_risk(0.001))
    assert np.isnan(
        [fit.value_at_risk(9e-4), fit.expected_shortfall(9e-4), *fit.interval(9e-4)]
    ).all()

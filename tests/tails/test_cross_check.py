import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from tailjax import Status, estimate, hill


def test_no_papers_method_imports_the_default():
    methods = "acer.fit", "gev.fit", "gpd.fit", "hill.fit", "hill.reduced_bias", "ppd.fit"
    code = "".join(f"import tailjax.tails.{x}\n" for x in (*methods, "historical"))
    code += "import sys; assert 'tailjax.tails.auto' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_without_the_check_hills_intervals_are_the_delta_methods(rng):
    losses = rng.standard_t(4, (2500, 2))
    fit = hill.fit(losses[:, 0])
    own, z = fit.without_cross_check().as_independent(), stats.norm.ppf([0.025, 0.975])
    evi, depth = float(fit.evi), np.log(100 / 2500 / 0.001)
    expected = fit.value_at_risk(0.001) * np.exp(z * evi * np.sqrt((depth**2 + 0.96) / 100))
    np.testing.assert_allclose(own.interval(0.001), expected)
    assert fit.interval(0.001)[0] < expected[0]
    error = evi * np.sqrt(((depth + 1 / (1 - evi)) ** 2 + 0.96) / 100)
    np.testing.assert_allclose(
        own.shortfall_interval(0.001), fit.expected_shortfall(0.001) * np.exp(z * error)
    )
    table = estimate(losses, 0.001, "hill", kind="losses", independent=True, cross_check=False)
    assert table.loc[0, ["VaR_low", "VaR_high"]].tolist() == pytest.approx(np.asarray(expected))


def test_only_the_check_objects_to_a_power_law_for_an_exponential_tail(rng):
    fit = hill.fit(rng.exponential(size=2500))
    assert fit.status_at(2e-5) == Status.POOR_FIT.value
    assert fit.without_cross_check().status_at(2e-5) == 0

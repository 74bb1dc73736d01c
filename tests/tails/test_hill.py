import numpy as np
import pytest

from tailjax import Status, hill


@pytest.mark.parametrize("k", [None, 20, 400])
def test_hill_and_weissman_by_their_formulas(rng, k):
    losses = rng.pareto(3, 2500) + 1
    losses[::2] *= -1
    fit = hill.fit(losses, k)
    k = k or 100
    top = np.sort(losses)[::-1]
    evi = np.mean(np.log(top[:k] / top[k]))
    var = top[k] * (k / (2500 * 0.001)) ** evi
    assert (fit.k, fit.status) == (k, 0)
    assert fit.evi == pytest.approx(evi, rel=1e-12)
    assert fit.value_at_risk(0.001) == pytest.approx(var, rel=1e-12)
    assert fit.expected_shortfall(0.001) == pytest.approx(var / (1 - evi), rel=1e-12)
    assert fit.survival(var) == pytest.approx(0.001, rel=1e-12)


def test_the_threshold_must_be_a_loss(rng):
    losses = rng.standard_t(3, 2500)
    for fit in (hill.fit(losses, 2000), hill.fit(-np.abs(losses))):
        assert fit.status == Status.TOO_FEW_LOSSES.value
        assert np.isnan(fit.value_at_risk(0.01))
    assert hill.fit(losses, 2500).status == Status.TOO_FEW_OBSERVATIONS.value
